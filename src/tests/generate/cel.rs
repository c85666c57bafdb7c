//! Well-typed CEL from a grammar. It reads no resource, so that a filter can settle it.

use proptest::{prelude::*, sample::select, strategy::Union};

type Source = BoxedStrategy<String>;

/// Each takes in the one before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Grammar {
    /// None of the exceptions by which withholding or mistyping can help.
    Strict,
    /// `in` with a fixed string, which only a mistyped element gets past.
    Searches,
    /// `has`, `size`, `==`, conversions, optionals and `dyn`.
    Everything,
}

/// The expressions of each type, up to one depth.
#[derive(Clone)]
struct Rules {
    number: Source,
    text: Source,
    list: Source,
    boolean: Source,
}

fn words(choices: &[&str]) -> Source {
    select(
        choices
            .iter()
            .map(|word| word.to_string())
            .collect::<Vec<_>>(),
    )
    .boxed()
}

/// Puts one part in the place of each `§`.
fn rule(pattern: &'static str, parts: &[&Source]) -> Source {
    let parts: Vec<Source> = parts.iter().copied().cloned().collect();
    let fill = move |parts: Vec<String>| {
        let gaps = parts.iter().map(String::as_str).chain([""]);
        pattern
            .split('§')
            .zip(gaps)
            .flat_map(|(text, part)| [text, part])
            .collect()
    };
    parts.prop_map(fill).boxed()
}

fn leaves() -> Rules {
    Rules {
        number: words(&[
            "subject.level",
            "subject.ratio",
            "2",
            "0",
            "1.5",
            "environment.hour",
            "context.steps[0].cost",
        ]),
        text: words(&[
            "subject.role",
            "context.note",
            "'a'",
            "'b'",
            "action",
            "subject.groups[0]",
        ]),
        list: words(&[
            "subject.groups",
            "subject.grants.bob",
            "subject.grants[subject.id]",
            "context.steps[0].roles",
            "['a', 'ab']",
        ]),
        boolean: words(&["subject.active", "true", "false"]),
    }
}

fn deeper(rules: &Rules, grammar: Grammar) -> Rules {
    let Rules {
        number,
        text,
        list,
        boolean,
    } = rules;
    let order = &words(&["<", "<=", ">", ">="]);
    let each = &words(&["exists", "all", "exists_one"]);
    let fixed_text = &words(&["'a'", "'ab'", "'A'"]);
    let mut numbers = vec![
        number.clone(),
        rule(
            "(§ § §)",
            &[number, &words(&["+", "-", "*", "/", "%"]), number],
        ),
        rule("-(§)", &[number]),
        rule("(§ ? § : §)", &[boolean, number, number]),
    ];
    let mut texts = vec![text.clone(), text.clone(), rule("(§ + §)", &[text, text])];
    let mut lists = vec![
        list.clone(),
        rule("(§ + §)", &[list, list]),
        rule("(§ ? § : §)", &[boolean, list, list]),
        rule("§.filter(e, e.startsWith(§))", &[list, text]),
        rule("§.map(e, e + 'b')", &[list]),
    ];
    let mut booleans = vec![
        rule("!(§)", &[boolean]),
        rule("(§ § §)", &[boolean, &words(&["&&", "||"]), boolean]),
        // The product is surely a number, so this never compares two strings.
        rule("(§ § § * 1)", &[number, order, number]),
        rule(
            "(§ § §)",
            &[number, order, &words(&["0", "1", "1.5", "2u"])],
        ),
        rule(
            "§.§(§)",
            &[text, &words(&["startsWith", "endsWith", "contains"]), text],
        ),
        rule("§.matches('^a.?$')", &[text]),
        rule("§.§(e, e.endsWith(§))", &[list, each, text]),
        rule(
            "context.steps.§(s, s.roles.§(e, e.startsWith(§)))",
            &[each, each, text],
        ),
        rule("context.steps.§(s, s.cost / 2 § §)", &[each, order, number]),
    ];
    numbers.extend([
        rule(
            "math.§(§)",
            &[&words(&["abs", "ceil", "round", "sign"]), number],
        ),
        rule(
            "math.§(§, §)",
            &[&words(&["least", "greatest"]), number, number],
        ),
        rule("context.steps.map(s, s.cost).sum()", &[]),
        rule("context.steps.transformList(i, s, s.cost * i).max()", &[]),
        rule("cel.bind(n, §, n * n)", &[number]),
    ]);
    texts.extend([
        rule(
            "§.§",
            &[
                text,
                &words(&["lowerAscii()", "trim()", "substring(1)", "find('a+')"]),
            ],
        ),
        rule("§.replace(§, §)", &[text, fixed_text, text]),
        rule("§.join(§)", &[list, fixed_text]),
    ]);
    lists.extend([
        rule(
            "§.§",
            &[
                text,
                &words(&["split('a')", "split('')", "findAll('[ab]')"]),
            ],
        ),
        rule("§.slice(0, 1)", &[list]),
        rule("§.sortBy(e, e + 'b')", &[list]),
    ]);
    booleans.extend([
        rule(
            "sets.§(§, ['a', 'ab'])",
            &[&words(&["intersects", "contains", "equivalent"]), list],
        ),
        rule("§.§(i, e, i < 2 && e.startsWith(§))", &[list, each, text]),
        rule("cidr('10.0.0.0/8').containsIP(subject.address)", &[]),
        rule("ip(subject.address).isGlobalUnicast()", &[]),
        rule("url('/' + §).getEscapedPath().endsWith('a')", &[text]),
        rule("quantity('1' + §).isLessThan(quantity('20'))", &[text]),
        rule(
            "semver('1.0.0-' + §).isGreaterThan(semver('1.0.0-ab'))",
            &[text],
        ),
        rule("base64.encode(bytes(§)).startsWith('Y')", &[text]),
    ]);
    if grammar >= Grammar::Searches {
        booleans.extend([
            rule("(§ in §)", &[fixed_text, list]),
            rule("(§ in §)", &[fixed_text, list]),
            rule("context.steps.§(s, § in s.roles)", &[each, fixed_text]),
        ]);
    }
    if grammar == Grammar::Everything {
        let time = &words(&[
            "timestamp(subject.since)",
            "(timestamp(subject.since) + duration('1h'))",
            "environment.time",
        ]);
        let accessor = &words(&[
            "getHours()",
            "getDate()",
            "getDayOfWeek()",
            "getMinutes()",
            "getHours('Asia/Tokyo')",
        ]);
        numbers.extend([
            rule("§(§)", &[&words(&["int", "double", "dyn"]), number]),
            rule("size(§)", &[list]),
            rule("§.§", &[time, accessor]),
        ]);
        texts.extend([rule("string(§)", &[number]), rule("string(§)", &[time])]);
        numbers.extend([
            rule("subject.?level.orValue(§)", &[number]),
            rule("§.indexOf(§)", &[list, text]),
        ]);
        texts.extend([
            rule("§.first().orValue(§)", &[list, text]),
            rule("'%s'.format([§])", &[number]),
        ]);
        lists.extend([
            rule("(has(subject.groups) ? subject.groups : §)", &[list]),
            rule("subject.?grants[?§].orValue(§)", &[text, list]),
            rule("§.§()", &[list, &words(&["sort", "distinct", "reverse"])]),
            rule("dyn(subject.grants).transformList(k, v, v).flatten()", &[]),
        ]);
        booleans.extend([
            rule("(§ == §)", &[number, number]),
            rule("(§ != §)", &[text, text]),
            rule("(§ in [1, 2.5, §])", &[number, number]),
            rule("(§ in §)", &[text, list]),
            rule("(§ in dyn(subject.grants))", &[text]),
            rule("(type(§) == §)", &[number, &words(&["int", "double"])]),
            rule("(string(§).size() > 1)", &[number]),
            rule("(§ § §)", &[time, order, time]),
            rule(
                "(§.§ § §)",
                &[time, accessor, order, &words(&["1", "8", "22"])],
            ),
        ]);
    }
    let [number, text, list, boolean] =
        [numbers, texts, lists, booleans].map(|rules| Union::new(rules).boxed());
    Rules {
        number,
        text,
        list,
        boolean,
    }
}

pub fn expression(grammar: Grammar) -> Source {
    let one = deeper(&leaves(), grammar);
    let two = deeper(&one, grammar);
    let three = deeper(&two, grammar);
    prop_oneof![one.boolean, two.boolean, three.boolean].boxed()
}
