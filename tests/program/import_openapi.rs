//! `sidegate import openapi`.

use serde_json::{Map, Value, json};

use crate::support::{
    always, http, object,
    process::{Ran, run, sidegate, validate_strictly},
    sidecar::Sidecar,
    yaml_documents,
};

fn import(description: impl ToString) -> Ran {
    let mut command = sidegate(&["import", "openapi", "-"]);
    run(&mut command, description.to_string())
}

fn with_paths(paths: Value) -> Value {
    json!({"openapi": "3.1.0", "info": {"title": "Shop"}, "paths": paths})
}

/// One field of each route that was printed.
fn each(field: &str, out: &str) -> Value {
    let maps = yaml_documents(out);
    let routes = maps
        .iter()
        .flat_map(|map| map["spec"]["routes"].as_array().unwrap());
    routes.map(|route| route[field].clone()).collect()
}

#[test]
fn each_operation_reaches_its_own_route_and_nothing_is_granted() {
    let description = "
openapi: 3.0.3
servers: [{url: 'https://shop.example.com/v1/'}]
security: []
paths:
  /orders.json: {get: {operationId: no, responses: {200: {}, null: {example: .inf}}}}
  /orders/{id}: {get: {operationId: getOrder}}
  /orders/{id}:cancel: {get: {}}
";
    let routes = import(description).ok();
    let mut sidecar = Sidecar::start(&routes, &["--decision-log", "all"]);
    for path in ["/v1/orders.json", "/v1/orders/7", "/v1/orders/7:cancel"] {
        assert_eq!(http::get(sidecar.forward, path).status() / 100, 4);
    }
    let log = sidecar.finish();
    let mut actions: Vec<&str> = log
        .iter()
        .map(|line| line["action"].as_str().unwrap())
        .collect();
    actions.sort_unstable();
    assert_eq!(actions, ["get:/orders/{id}:cancel", "getOrder", "no"]);
}

#[test]
fn only_an_explicitly_empty_security_is_anonymous() {
    let key = json!([{"key": []}]);
    for (case, top, own, expected) in [
        ("absent", None, None, None),
        ("empty", Some(&key), Some(&json!([])), Some(true)),
        (
            "optional",
            None,
            Some(&json!([{"key": []}, {}])),
            Some(true),
        ),
        ("inherited key", Some(&key), None, None),
        ("inherited empty", Some(&json!([])), None, Some(true)),
        ("overridden", Some(&json!([])), Some(&key), None),
    ] {
        let mut description = with_paths(json!({"/a": {"get": {}}}));
        if let Some(top) = top {
            description["security"] = top.clone();
        }
        if let Some(own) = own {
            description["paths"]["/a"]["get"]["security"] = own.clone();
        }
        let out = import(description).ok();
        assert_eq!(each("anonymous", &out), json!([expected]), "{case}");
    }
}

#[test]
fn the_nearest_servers_give_the_base_paths() {
    let mut description = with_paths(json!({
        "/a": {"get": {}},
        "/b": {"servers": [{"url": "/item"}], "get": {}, "put": {"servers": [{"url": "//h/own"}]}},
    }));
    description["servers"] = json!([
        {"url": "https://{region}.example.com/{version}", "variables": {
            "region": {"default": "eu"},
            "version": {"default": "v1", "enum": ["v1", "v2"]},
        }},
        {"url": "http://localhost:8080/v1"},
    ]);
    assert_eq!(
        each("path", &import(description).ok()),
        json!(["/v1/a", "/v2/a", "/item/b", "/own/b"])
    );
}

#[test]
fn swagger_has_a_base_path_and_types_without_a_schema() {
    let out = import(
        "swagger: 2.0\nbasePath: /api/\npaths:\n  /a/{n}:\n    get:\n      \
         parameters: [{name: n, in: path, type: integer}]",
    )
    .ok();
    assert_eq!(each("path", &out), json!(["/api/a/{n}"]));
    assert_eq!(
        each("resource", &out)[0]["attributes"]["n"]["type"],
        "number"
    );
}

#[test]
fn no_other_spelling_of_an_integer_id_gets_past_a_deny() {
    let number = json!([{"name": "n", "in": "path", "schema": {"type": "integer"}}]);
    let routes = import(with_paths(
        json!({"/orders/{n}": {"get": {"parameters": number}}}),
    ))
    .ok();
    let deny =
        "{effect: deny, conditions: {attribute: resource.id, operator: equals, value: '13'}}";
    let objects = routes + &always("allow", "all", "*") + &object("AccessPolicy", "locked", deny);
    let sidecar = Sidecar::start(&objects, &[]);
    let status = |id: &str| http::get(sidecar.forward, &format!("/orders/{id}")).status();
    assert_eq!(["13", "013", "+13", "13.0"].map(status), [403; 4]);
    assert_eq!(["0", "14", "-2"].map(status), [200; 3]);
}

#[test]
fn references_are_followed_and_odd_names_made_valid() {
    let mut description = with_paths(json!({
        "/{id}/{a.b}/{a_b}/items/{item-id}/ship": {"$ref": "#/components/pathItems/ship"},
    }));
    description["components"] = json!({
        "pathItems": {"ship": {"parameters": [{"$ref": "#/components/parameters/a~1b"}], "post": {}}},
        "parameters": {"a/b": {"name": "item-id", "in": "path", "schema": {"type": "integer"}}},
    });
    let out = import(description).ok();
    validate_strictly(&out).ok();
    assert_eq!(
        each("resource", &out),
        json!([{"type": "items", "id": {"path": "item_id", "pattern": "^(0|-?[1-9][0-9]*)$"}, "attributes": {
            "path_id": {"path": "path_id"},
            "a_b_2": {"path": "a_b_2"},
            "a_b": {"path": "a_b"},
            "item_id": {"path": "item_id", "type": "number"},
        }}])
    );
}

#[test]
fn what_cannot_be_a_route_is_skipped_and_the_rest_is_printed() {
    let get = json!({"get": {}});
    for (path, item, cause) in [
        ("/{a}{b}", &get, "GET /{a}{b} is skipped: in `{a}{b}`, two"),
        ("/a?b=c", &get, "a path has no query"),
        ("/{a", &get, "is not closed"),
        ("/{name=shops/*}", &get, "is a pattern"),
        ("/a", &json!({"GET": {}}), "`GET` in /a is skipped"),
        ("/a", &json!({"$ref": "a.yaml"}), "is in another file"),
        ("/a", &json!({"$ref": "#/paths/~1a"}), "in a circle"),
        ("/a", &json!({"$ref": "#/gone"}), "points to nothing"),
        ("/a", &json!({"get": {"security": null}}), "list of objects"),
        ("/a", &json!({"get": {"security": {}}}), "list of objects"),
        ("/a", &json!({"get": {"security": [[]]}}), "list of objects"),
        (
            "/a",
            &json!({"get": {"servers": [{"url": "/{v}"}]}}),
            "no `default`",
        ),
    ] {
        let ran = import(with_paths(json!({path: item, "/good": get})));
        assert_eq!(each("path", &ran.out), json!(["/good"]), "{cause}");
        assert!(ran.errors.contains("takes any other route that fits"));
        ran.fails(1, cause);
    }
}

#[test]
fn routes_that_tie_are_reported_and_kept_so_that_they_deny() {
    for (one, other, code) in [
        ("/a/{x}", "/a/{y}", 1),
        ("/a", "/A/", 1),
        ("/{x}.gz", "/v1-{x}", 0),
    ] {
        let ran = import(with_paths(json!({one: {"get": {}}, other: {"get": {}}})));
        assert_eq!(each("path", &ran.out), json!([one, other]));
        ran.fails(code, "ties with");
    }
}

#[test]
fn many_routes_are_split_into_maps_that_load() {
    let path = |number| (format!("/things{number}/{{id}}"), json!({"get": {}}));
    let paths: Map<String, Value> = (0..2_000).map(path).collect();
    let out = import(with_paths(paths.into())).ok();
    let maps = yaml_documents(&out);
    assert_eq!(maps[1]["metadata"]["name"], "shop-2");
    assert!(maps.iter().all(|map| map.to_string().len() < 256 * 1024));
    assert_eq!(each("path", &out).as_array().unwrap().len(), 2_000);
    validate_strictly(&out).ok();
}

#[test]
fn a_file_that_is_no_description_gets_its_cause() {
    for (text, cause) in [
        ("", "has neither `openapi` nor `swagger`"),
        ("swagger: '1.2'", "has the version 1.2"),
        ("openapi: 3.0.0", "needs an object under `paths`"),
        ("openapi: 3.0.0\npaths: {}", "has no operations"),
        ("openapi: 3.0.0\npaths: {}\npaths: {}", "line 3"),
        (r#"{"openapi": "3.0.0", "a": 1, "a": 2}"#, "not valid JSON"),
        ("{\n\"openapi\": ", "line 2"),
    ] {
        import(text).fails(2, cause);
    }
}
