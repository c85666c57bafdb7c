//! CEL's libraries: what they give, and where they fail rather than guess.

use serde_json::{Value as Json, json};

use super::conditions::request;
use super::expressions::assert_truths;
use super::{NOON, convert, snapshot, time};
use crate::engine::request::Request;
use crate::engine::value::Value;
use crate::engine::{json, wire};
use crate::pipeline::session::Session;
use crate::resources::object::Object;

/// Each line is one expression.
#[track_caller]
fn assert_each(expected: &str, attributes: Json, lines: &str) {
    let lines = lines.lines().map(str::trim).filter(|line| !line.is_empty());
    let cases: Vec<_> = lines.map(|line| (line, expected)).collect();
    assert_truths(attributes, &cases);
}

fn allow(expression: &str) -> Object {
    let spec = json!({"effect": "allow", "conditions": {"expression": expression}});
    convert(&json!({"kind": "AccessPolicy", "metadata": {"name": "p"}, "spec": spec}))
}

/// The truth of an expression where `subject.hidden` and `subject.labels.hidden` are unreadable.
fn truth_beside_unreadable(expression: &str) -> &'static str {
    let text = request(json!({"labels": {"team": "a"}})).to_string();
    let mut request: Request<'_> =
        wire::read_request(json::parse(text.as_bytes()).unwrap()).unwrap();
    let attributes = &mut request.subject.attributes;
    attributes.insert("hidden", Value::Unknown);
    if let Some(Value::Map(labels)) = attributes.get_mut("labels") {
        labels.insert("hidden", Value::Unknown);
    }
    let snapshot = snapshot([&allow(expression)]);
    let session = Session::offline(&snapshot, time(NOON));
    session.explain(request.check()).unwrap()[0].truth.as_str()
}

#[test]
fn strings() {
    assert_each(
        "true",
        json!({"email": " Zoë@Shop.Example ", "scope": "read write"}),
        r#"
        subject.email.trim().lowerAscii() == 'zoë@shop.example' && 'ë'.upperAscii() == 'ë'
        subject.email.indexOf('@') == 4 && subject.email.lastIndexOf('p') == 14 && subject.email.indexOf('!') == -1
        subject.email.substring(1, 4) == 'Zoë' && subject.email.charAt(3) == 'ë'
        'write' in subject.scope.split(' ') && 'a:b:c'.split(':', 2) == ['a', 'b:c']
        subject.scope.replace('r', 'R', 1) == 'Read write' && ['x', 'y'].join('/') == 'x/y' && [].join() == ''
        '%s may %d'.format([subject.id, 3]) == 'alice may 3' && strings.quote('a"b') == '"a\\"b"'
        base64.encode(bytes(subject.id)) == 'YWxpY2U=' && string(base64.decode('YWxpY2U')) == subject.id
        "#,
    );
}

#[test]
fn regexes() {
    assert_each(
        "true",
        json!({"path": "/größe/12/teil/345"}),
        r"
        subject.path.find('[0-9]+') == '12' && subject.path.find('x') == ''
        subject.path.findAll('\\w+') == ['größe', '12', 'teil', '345']
        subject.path.findAll('[0-9]', 2) == ['1', '2'] && size(subject.path.findAll('[0-9]', -1)) == 5
        ",
    );
}

#[test]
fn lists_and_sets() {
    assert_each(
        "true",
        json!({"prices": [3, 1.5, 2.0], "groups": ["ops", "dev", "ops"]}),
        "
        subject.prices.sum() == 6.5 && subject.prices.min() == 1.5 && subject.prices.max() == 3 && [].sum() == 0
        subject.prices.sort() == [1.5, 2, 3] && !subject.prices.isSorted() && subject.prices.sort().isSorted()
        [duration('1m'), duration('30s')].sum() == duration('90s')
        subject.groups.indexOf('ops') == 0 && subject.groups.lastIndexOf('ops') == 2 && subject.groups.indexOf('x') == -1
        subject.groups.distinct() == ['ops', 'dev'] && subject.groups.slice(1, 2) == ['dev']
        [[1], [2, [3]]].flatten() == [1, 2, [3]] && [[1], [2, [3]]].flatten(2) == lists.range(4).slice(1, 4)
        subject.prices.reverse().first().value() == 2 && ![].last().hasValue()
        ['ccc', 'a', 'bb'].sortBy(word, size(word)) == ['a', 'bb', 'ccc']
        sets.contains(subject.groups, ['dev']) && sets.equivalent(subject.groups, ['dev', 'ops'])
        sets.intersects(subject.prices, [2u]) && !sets.intersects(subject.groups, ['hr']) && sets.contains([], [])
        ",
    );
}

#[test]
fn a_search_that_finds_nothing_fails_on_an_element_of_another_type() {
    let attributes = json!({"groups": ["dev", ["banned"]], "object": {}});
    assert_each(
        "true",
        attributes.clone(),
        "sets.intersects(subject.groups, ['dev'])",
    );
    assert_each(
        "unknown",
        attributes,
        "
        sets.intersects(subject.groups, ['banned'])
        sets.contains(subject.groups, ['banned'])
        sets.contains(['dev'], subject.groups)
        sets.intersects(subject.object, ['banned'])
        subject.groups.indexOf('banned') >= 0
        subject.groups.distinct().size() > 0
        subject.groups.join() == ''
        subject.groups.max() == 'dev'
        subject.object.exists(index, group, group == 'banned')
        ",
    );
}

#[test]
fn math_goes_by_value() {
    for fifty in [json!(50), json!(50.0)] {
        assert_each(
            "true",
            json!({"n": fifty}),
            "
            math.ceil(subject.n) == 50 && math.floor(subject.n / 100) == 0 && math.round(subject.n / 20) == 3
            math.greatest(subject.n, 7.5, 9u) == 50 && math.least([subject.n, 7.5]) == 7.5
            math.abs(-subject.n) == 50 && math.sign(subject.n) == 1 && math.isFinite(subject.n) && math.sqrt(subject.n * 2) == 10
            math.bitAnd(subject.n, 3) == 2 && math.bitShiftLeft(subject.n, 1) == 100 && math.bitNot(subject.n) == -51
            ",
        );
    }
}

#[test]
fn addresses_and_networks() {
    for address in ["10.1.2.3", "::ffff:10.1.2.3", "::FFFF:a01:203"] {
        assert_each(
            "true",
            json!({"ip": address}),
            "
            isIP(subject.ip) && ip(subject.ip).family() == 4 && string(ip(subject.ip)) == '10.1.2.3'
            cidr('10.0.0.0/8').containsIP(subject.ip) && !cidr('::/0').containsIP(ip(subject.ip))
            ip(subject.ip).isGlobalUnicast() && !ip(subject.ip).isLoopback() && !ip(subject.ip).isUnspecified()
            ",
        );
    }
    assert_each(
        "true",
        json!({}),
        "
        !isIP('010.1.2.3') && !isIP('fe80::1%eth0') && !isCIDR('010.0.0.0/8') && !isCIDR('10.0.0.1')
        ip('169.254.0.9').isLinkLocalUnicast() && ip('ff12::5').isLinkLocalMulticast() && !ip.isCanonical('2001:DB8::1')
        cidr('10.1.2.3/16').masked() == cidr('10.1.0.0/16') && cidr('10.1.2.3/16').ip() == ip('10.1.2.3')
        cidr('10.0.0.0/8').containsCIDR('10.9.0.0/16') && !cidr('10.0.0.0/8').containsCIDR('10.0.0.0/7')
        ['::1'].all(ip, ip(ip).isLoopback() && ip.startsWith(':')) && type(cidr('::/0')) == net.CIDR
        ",
    );
}

#[test]
fn every_spelling_of_a_url_gives_the_same_parts() {
    for url in [
        "https://shop.example/a%2Fb/c?q=1+2&q=3",
        "HTTPS://Shop.Example.:443/x/../a%2fb/%63?%71=1%202&q=3#top",
        "https://ann@shop%2Eexample/a%2Fb/./c?q=1 2&q=3",
    ] {
        assert_each(
            "true",
            json!({"url": url}),
            "
            url(subject.url).getScheme() == 'https' && url(subject.url).getHost() == 'shop.example'
            url(subject.url).getPort() == '' && url(subject.url).getEscapedPath() == '/a%2Fb/c'
            url(subject.url).getQuery() == {'q': ['1 2', '3']} && 'q' in url(subject.url).getQuery()
            ",
        );
    }
    assert_each(
        "true",
        json!({}),
        "
        url('/a b').getEscapedPath() == '/a%20b' && url('/a').getScheme() == '' && url('/a').getHost() == ''
        url('http://[::1]:81/').getHost() == '[::1]:81' && url('http://[::1]:81/').getHostname() == '::1'
        url('/%40a%3Ab[').getEscapedPath() == '/@a:b%5B' && url('http://[::ffff:10.0.0.1]').getHost() == url('redis://10.1').getHost()
        url('spiffe://Shop/ns/a').getHostname() == 'shop' && !isURL('../a') && !isURL('https://a:b:c/')
        ",
    );
}

#[test]
fn a_url_that_parsers_disagree_on_fails() {
    for url in [
        r"https://good.example\@evil.example/",
        "https:evil.example",
        "https:///evil.example",
        "//evil.example/a",
        " https://evil.example",
        "https://evil.\texample",
        "https://a@b@evil.example",
    ] {
        let lines = "isURL(subject.url) \n url(subject.url).getHost() == ''";
        assert_each("unknown", json!({"url": url}), lines);
    }
}

#[test]
fn a_path_that_servers_disagree_on_fails() {
    for path in ["//admin", "/x/..%2Fadmin", "/x/..;/admin"] {
        let attributes = json!({"url": format!("https://shop.example{path}")});
        assert_each(
            "unknown",
            attributes,
            "url(subject.url).getEscapedPath() == ''",
        );
    }
}

#[test]
fn quantities_and_versions() {
    assert_each(
        "true",
        json!({"memory": "1.5Gi", "client": "v2.01"}),
        "
        quantity(subject.memory) == quantity('1536Mi') && quantity(subject.memory).isLessThan(quantity('2G'))
        quantity('500m').add(1).sub(quantity('1500m')).sign() == 0 && quantity('2k').asInteger() == 2000
        !quantity('500m').isInteger() && quantity('500m').asApproximateFloat() == 0.5 && !isQuantity('2GB')
        !isSemver(subject.client) && semver(subject.client, true) == semver('2.1.0+build')
        semver('1.10.0').isGreaterThan(semver('1.9.0')) && semver('1.0.0-rc.1').compareTo(semver('1.0.0')) == -1
        semver('3.4.5').major() * 100 + semver('3.4.5').minor() * 10 + semver('3.4.5').patch() == 345
        ",
    );
    assert_each(
        "unknown",
        json!({}),
        "isQuantity('1e40') \n isQuantity(5) \n isSemver(1)",
    );
}

#[test]
fn optionals() {
    assert_each(
        "true",
        json!({"labels": {"team": "a", "gone": null}, "list": [7]}),
        "
        subject.?labels.?team.orValue('') == 'a' && subject.?other.team.orValue('none') == 'none'
        !subject.labels.?gone.hasValue() && !has(subject.?other.team) && has(subject.?labels.team)
        subject.labels[?subject.id].or(subject.labels[?'team']).value() == 'a' && subject.list[?1].orValue(0) == 0
        subject.?list.optMap(list, list[0] + 1) == optional.of(8) && !subject.?other.optFlatMap(x, x.?y).hasValue()
        [?subject.?other, ?subject.labels.?team] == ['a'] && {?'k': subject.?other} == {}
        'team' in subject.?labels.orValue({}) && !(1 in subject.?other.orValue([]))
        optional.unwrap([optional.ofNonZeroValue(''), optional.of(1)]) == [1]
        subject.?list.orValue(subject.other) == [7]
        ",
    );
}

#[test]
fn a_default_covers_no_value_of_another_type() {
    assert_each(
        "unknown",
        json!({"role": 5, "roles": {}, "labels": ["team"]}),
        "
        subject.?role.orValue('') == 'banned'
        'banned' in subject.?roles.orValue([])
        'team' in subject.?labels.orValue({})
        subject.?role.?name.hasValue()
        subject.other.?name.hasValue()
        ",
    );
}

#[test]
fn an_unreadable_value_is_never_taken_for_an_absent_one() {
    for expression in [
        "subject.?hidden.hasValue()",
        "subject.?hidden.?inner.orValue('') == ''",
        "has(subject.?hidden.inner)",
        "subject.?labels.hidden.hasValue()",
        "subject.labels[?'hid' + 'den'].hasValue()",
        "optional.of(subject.labels).hidden.hasValue()",
        "has(optional.of(subject.labels).hidden)",
        "cel.bind(all, subject, all.?hidden.hasValue())",
        "dyn(subject.labels).exists(key, value, key == 'hidden')",
        "dyn(subject.labels).all(key, value, value == 'a')",
        "size(dyn(subject.labels).transformMap(key, value, 1)) == 1",
        "optional.ofNonZeroValue(subject.labels).hasValue()",
        "'%s'.format([subject.labels]) == ''",
        "sets.contains([subject.labels], [{'team': 'a'}])",
    ] {
        assert_eq!(
            truth_beside_unreadable(expression),
            "unknown",
            "{expression}"
        );
    }
}

#[test]
fn an_unreadable_entry_spoils_only_what_depends_on_it() {
    for expression in [
        "subject.labels[?'te' + 'am'].hasValue() && !subject.labels[?'oth' + 'er'].hasValue()",
        "dyn(subject.labels).exists(key, value, value == 'a')",
        "dyn(subject.labels).transformList(key, value, key == 'team', value) == ['a']",
    ] {
        assert_eq!(truth_beside_unreadable(expression), "true", "{expression}");
    }
}

#[test]
fn bindings_two_variables_and_backticks() {
    assert_each(
        "true",
        json!({"limits": {"b": 2, "a": 1}, "x-team": "ops", "list": [10, 20]}),
        "
        cel.bind(low, subject.limits.a, cel.bind(high, low + 1, high == subject.limits.b))
        dyn(subject.limits).all(key, limit, size(key) <= limit) && subject.list.existsOne(index, n, n / (index + 1) == 10 && index == 1)
        dyn(subject.limits).transformList(key, limit, key + string(limit)).join() == 'a1b2'
        subject.list.transformMap(index, n, n > 10, n) == {1: 20}
        dyn(subject.limits).transformMapEntry(key, limit, {limit: key})[2] == 'b'
        subject.`x-team` == 'ops' && !has(subject.`x-other`)
        [1].all(x, [2].all(x, x == 2) && x == 1) && ([1].all(x, subject.gone) || [3].all(y, y == 3))
        ",
    );
}

#[test]
fn no_function_builds_more_than_the_work_limit() {
    let doubling = |start: &str, step: &str| {
        let binds = format!("cel.bind(x, {step}, ").repeat(25);
        format!("cel.bind(x, {start}, {binds}size(x) > 0{}", ")".repeat(26))
    };
    let lines = [
        "size(subject.text.replace('', subject.text)) > 0".into(),
        "size(subject.text.split('').join(subject.text)) > 0".into(),
        "subject.text.indexOf(subject.text.substring(1) + 'y') < 0".into(),
        "size(lists.range(9223372036854775807)) > 0".into(),
        "size(lists.range(20000).distinct()) > 0".into(),
        "sets.contains(lists.range(20000), lists.range(20000))".into(),
        "size(lists.range(9).map(n, subject.text.findAll('', 1))) > 0".into(),
        doubling("[1]", "[x, x]"),
        doubling("{}", "{1: x, 2: x}"),
        doubling("[1]", "[1, 2].map(n, x)"),
        doubling("'ab'", "'%s%s'.format([x, x])"),
    ];
    assert_each(
        "unknown",
        json!({"text": "x".repeat(60_000)}),
        &lines.join("\n"),
    );
}

#[test]
fn ordinary_sizes_fit_the_work_limit() {
    let groups: Vec<String> = (0..500).map(|number| format!("group-{number}")).collect();
    assert_each(
        "true",
        json!({"groups": groups, "text": "word ".repeat(2_000), "numbers": Vec::from_iter(0..45_000)}),
        "
        sets.equivalent(subject.groups, subject.groups.distinct().sort())
        subject.text.replace(' ', ', ').split(',').join().indexOf('drow') < 0
        subject.numbers.all(n, n >= 0)
        ",
    );
}

#[test]
fn a_misused_macro_or_regex_is_invalid() {
    for (expression, cause) in [
        (
            "subject.a.find(subject.b) == ''",
            "`find` takes a literal regex only",
        ),
        ("subject.a.all(x)", "list.all(x, x > 0)"),
        ("subject.a.all(x, x, true)", "cannot both be called `x`"),
        ("cel.bind(subject, 1, true)", "cannot be called `subject`"),
        ("has(subject.a['b-c'])", "for a key with a dash"),
        (
            "subject.a.toLowerCase() == ''",
            "did you mean `lowerAscii`?",
        ),
        ("object.spec.replicas > 1", "did you mean `resource`?"),
        (
            "context.http.headers.x-debug == '1'",
            "a field with a dash needs backticks",
        ),
        ("subject.role = 'admin'", "write `==`"),
        ("subject.a and subject.b", "write `&&`"),
        ("abs(subject.a) > 1", "did you mean `math.abs`?"),
        ("subject.a.all(item, itme > 1)", "did you mean `item`?"),
    ] {
        let faults = allow(expression).part.faults.concat();
        assert!(faults.contains(cause), "{expression}: {faults}");
    }
}
