//! Mixed segments and wildcard hosts: what they match, and which route wins.

use super::{assert_outcomes, first_fault};

#[test]
fn a_mixed_segment_gives_each_parameter_its_part() {
    assert_outcomes(
        &[
            "path: '/calls/{sid}.json', action: call, resource: {type: t, attributes: {a: {path: sid}}}",
            "path: '/v{n}/ping', action: ping, resource: {type: t, attributes: {a: {path: n, type: number}}}",
            "path: '/compare/{base}...{head}', action: compare, resource: {type: t, attributes: {a: {path: base}, b: {path: head}}}",
        ],
        &[
            ("GET /calls/CA1.json", "call CA1"),
            ("GET /calls/a.json.json", "call a.json"),
            ("GET /calls/caf%C3%A9%40x.json", "call café@x"),
            ("GET /calls/.json", "403"),
            ("GET /v2/ping", "ping 2"),
            ("GET /v/ping", "403"),
            ("GET /compare/v1.2...main", "compare v1.2 main"),
            (
                "GET /compare/a...b...c",
                "400 A segment fits /compare/{base}...{head} in two ways",
            ),
            ("GET /compare/a....b", "400"),
        ],
    );
}

#[test]
fn a_mixed_segment_ranks_between_a_literal_and_a_parameter_and_more_text_ranks_higher() {
    assert_outcomes(
        &[
            "path: '/f/index.gz', action: literal",
            "path: '/f/{x}.tar.gz', action: longer",
            "path: '/f/{x}.gz', action: shorter",
            "path: '/f/{x}', action: one",
            "path: '/f/{x}.gz/{y}', action: deeper",
            "path: '/f/{x}/info', action: info",
        ],
        &[
            ("GET /f/index.gz", "literal"),
            ("GET /f/a.tar.gz", "longer"),
            ("GET /f/a.gz", "shorter"),
            ("GET /f/a", "one"),
            ("GET /f/a.tar.gz/info", "deeper"),
            ("GET /f/a/info", "info"),
            (
                "GET /f/a.GZ",
                "400 The path would pick another route if letter case",
            ),
        ],
    );
}

#[test]
fn mixed_segments_with_as_much_text_are_told_apart_by_the_rest_or_tie() {
    assert_outcomes(
        &[
            "path: '/a{x}', action: starts",
            "path: '/{x}b', action: ends",
            "path: '/{x}b', methods: [PUT], action: put",
            "path: '/a{x}/{y}', action: loose",
            "path: '/{x}b/c', action: tight",
        ],
        &[
            ("GET /a1", "starts"),
            ("GET /1b", "ends"),
            ("GET /a1b", "403 RouteMaps"),
            ("PUT /a1b", "put"),
            ("GET /a1b/c", "tight"),
        ],
    );
}

#[test]
fn the_text_of_a_mixed_segment_must_not_be_encoded() {
    assert_outcomes(
        &[
            "path: '/jobs/{id}:cancel', action: cancel",
            "path: '/jobs/{id}', action: get",
            "path: '/only/{id}:go', action: go",
            "path: '/{x} é', action: spaced",
        ],
        &[
            ("GET /jobs/42:cancel", "cancel"),
            ("GET /jobs/a%3Ab:cancel", "cancel"),
            ("GET /jobs/a%3Ab", "get"),
            (
                "GET /jobs/42%3Acancel",
                "400 The path fits /jobs/{id}:cancel only once",
            ),
            ("GET /jobs/42:%63ancel", "400"),
            ("GET /only/1%3Ago", "400"),
            ("GET /a%20%C3%A9", "spaced"),
        ],
    );
}

#[test]
fn a_template_that_cannot_be_meant_is_refused() {
    for (path, cause) in [
        ("/{a}{b}", "two parameters touch"),
        ("/a{*b}", "takes whole segments"),
        ("/{a}.{a}", "stands twice"),
        ("/{a}.{}", "is not a parameter"),
        ("/{a}.*", "is no pattern here"),
        ("/{a", "is no pattern here"),
        ("/{a};v", "no request can have"),
        ("/{a}?x", "has no query"),
    ] {
        let fault = first_fault(&format!("path: '{path}', action: a"));
        assert!(fault.contains(cause), "{path}: {fault}");
    }
}

#[test]
fn an_exact_host_wins_and_then_the_longer_suffix() {
    assert_outcomes(
        &[
            "path: /, hosts: [www.shop.test], action: exact",
            "path: /, hosts: ['*.eu.shop.test'], action: longer",
            "path: /, hosts: ['*.Shop.test'], action: shorter",
            "path: /, action: any",
        ],
        &[
            ("GET /\nhost: www.shop.test", "exact"),
            ("GET /\nhost: a.eu.shop.test:8080", "longer"),
            ("GET /\nhost: eu.shop.test", "shorter"),
            ("GET /\nhost: A.b.SHOP.test.", "shorter"),
            ("GET /\nhost: shop.test", "any"),
            ("GET /\nhost: evilshop.test", "any"),
            ("GET /\nhost: .shop.test", "400"),
            ("GET /\nhost: *.shop.test", "400"),
        ],
    );
    for host in ["*", "*shop.test", "a.*.test", "*.*.test", "*."] {
        assert!(
            first_fault(&format!("path: /, hosts: ['{host}'], action: a"))
                .contains("is not a host name"),
            "{host}"
        );
    }
}
