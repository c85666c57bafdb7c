//! On real databases, a filter returns exactly the rows that one-by-one checks allow.

use std::{
    os::unix::{fs::MetadataExt, process::CommandExt},
    process::Command,
    sync::{Arc, Mutex},
};

use postgres::{NoTls, types::ToSql};
use proptest::{bool::weighted, test_runner::TestRunner};
use rusqlite::types::Value as Sqlite;
use serde_json::{Map, Value, json};

use crate::{
    generate::{
        self, ATTRIBUTES, Type,
        attribute_sets::{attribute_set, hierarchies, lookup},
        policies::{EVERYTHING, policy, spec, tag_search},
        requests::rough_request,
        sample,
    },
    support::{
        Folder, free_port, http,
        process::{Process, run},
        sidecar::{BATCH, Sidecar},
    },
};

const ROWS: usize = 60;

/// Each attribute's column, with its type for Sidegate, PostgreSQL and SQLite. The collations ignore case.
const COLUMNS: [(&str, &str, [&str; 3]); 8] = [
    (
        "owner",
        "own\"er`; --",
        ["string", "text COLLATE loose", "TEXT COLLATE NOCASE"],
    ),
    (
        "title",
        "element",
        ["string", "varchar(9)", "TEXT COLLATE RTRIM"],
    ),
    ("amount", "$1 ?", ["integer", "bigint", "INTEGER"]),
    ("size", "select", ["integer", "bigint", "INTEGER"]),
    ("score", "Größe", ["number", "numeric(6, 2)", "REAL"]),
    ("open", "is.open", ["boolean", "boolean", "BOOLEAN"]),
    ("tags", "value", ["string_list", "text[]", "TEXT"]),
    ("due", "due'", ["timestamp", "timestamptz", "INTEGER"]),
];

fn table(dialect: usize) -> String {
    let columns = COLUMNS
        .map(|(_, name, types)| format!("\"{}\" {}", name.replace('"', "\"\""), types[dialect]));
    format!("CREATE TABLE things (id integer, {})", columns.join(", "))
}

struct Postgres {
    client: postgres::Client,
    server: Process,
    _folder: Folder,
}

impl Postgres {
    fn start() -> Self {
        const NOBODY: u32 = 65534;
        let (folder, port) = (Folder::new(), free_port());
        // It refuses to run as root, and another user may not be able to follow our PATH.
        let is_root = std::fs::metadata(folder.root()).unwrap().uid() == 0;
        let program = |name: &str| {
            let found = run(
                Command::new("sh").args(["-c", "command -v \"$0\"", name]),
                "",
            );
            assert_eq!(found.code, 0, "{name} is missing; tests/run installs it");
            let mut command = Command::new(std::fs::canonicalize(found.out.trim()).unwrap());
            if is_root {
                std::os::unix::fs::chown(folder.root(), Some(NOBODY), None).unwrap();
                command.uid(NOBODY).gid(NOBODY);
            }
            command
                .current_dir(folder.root())
                .args(["-D", folder.root()]);
            command
        };
        run(
            program("initdb").args([
                "--username=test",
                "--auth=trust",
                "--encoding=UTF8",
                "--locale=C",
                "--no-sync",
            ]),
            "",
        )
        .ok();
        let mut server = Process::start(program("postgres").args([
            "-h",
            "127.0.0.1",
            "-p",
            &port.to_string(),
            "-k",
            folder.root(),
            "-F",
        ]));
        let connect = || {
            postgres::Client::connect(
                &format!("host=127.0.0.1 port={port} user=test dbname=postgres"),
                NoTls,
            )
        };
        server.wait_until(|| connect().is_ok());
        let mut client = connect().unwrap();
        client
            .batch_execute(
                "CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)",
            )
            .unwrap();
        client.batch_execute(&table(1)).unwrap();
        Self {
            client,
            server,
            _folder: folder,
        }
    }

    fn insert(&mut self, id: usize, row: &Map<String, Value>) {
        let mut record: Map<String, Value> = COLUMNS
            .iter()
            .map(|(attribute, name, _)| (name.to_string(), row[*attribute].clone()))
            .collect();
        record.insert("id".into(), json!(id));
        self.client
            .execute(
                "INSERT INTO things SELECT * FROM json_populate_record(NULL::things, $1::text::json)",
                &[&json!(record).to_string()],
            )
            .unwrap();
    }

    fn select(&mut self, predicate: &str, parameters: &[Value]) -> Vec<usize> {
        let typed = parameters.iter().map(|parameter| -> Box<dyn ToSql + Sync> {
            match parameter {
                Value::String(text) => Box::new(text.clone()),
                Value::Bool(value) => Box::new(*value),
                number if number.is_i64() => Box::new(number.as_i64()),
                number => Box::new(number.as_f64()),
            }
        });
        let typed: Vec<_> = typed.collect();
        let rows = self.client.query(
            &format!("SELECT id FROM things WHERE {predicate} ORDER BY id"),
            &typed.iter().map(|one| &**one).collect::<Vec<_>>(),
        );
        rows.unwrap_or_else(|error| panic!("{error:?}\n{predicate}"))
            .iter()
            .map(|row| row.get::<_, i32>(0) as usize)
            .collect()
    }
}

impl Drop for Postgres {
    /// Unlike SIGKILL, this takes its children and its shared memory with it.
    fn drop(&mut self) {
        self.server.signal("INT");
        drop(self.server.child.wait());
    }
}

fn for_sqlite(value: &Value) -> Sqlite {
    match value {
        Value::Null => Sqlite::Null,
        Value::String(text) => Sqlite::Text(text.clone()),
        Value::Bool(value) => Sqlite::Integer((*value).into()),
        Value::Number(number) => number
            .as_i64()
            .map_or_else(|| Sqlite::Real(number.as_f64().unwrap()), Sqlite::Integer),
        list => Sqlite::Text(list.to_string()),
    }
}

fn random_row(runner: &mut TestRunner) -> Map<String, Value> {
    let cells = ATTRIBUTES
        .into_iter()
        .filter(|(root, ..)| *root == "resource")
        .map(|(_, name, kind)| {
            let mut value = if sample(runner, &weighted(0.2)) {
                Value::Null
            } else {
                sample(runner, &generate::value(kind))
            };
            if kind == Type::List && value.get(0).is_some() && sample(runner, &weighted(0.25)) {
                value[0] = Value::Null;
            }
            (name.to_owned(), value)
        });
    cells.collect()
}

/// A service that knows each row, and each subject that is put into its list.
struct Source {
    set: Value,
    subjects: Arc<Mutex<Vec<Value>>>,
}

impl Source {
    const OF_ROWS: [&str; 3] = ["owner", "amount", "tags"];
    const OF_SUBJECTS: [&str; 3] = ["role", "level", "groups"];

    fn start(runner: &mut TestRunner, rows: &[Map<String, Value>], seeds: u64) -> Self {
        let subjects = Arc::new(Mutex::new(Vec::<Value>::new()));
        let (known, rows) = (subjects.clone(), rows.to_vec());
        let port = http::serve(None, move |request| {
            let (kind, id) = request.second_word().rsplit_once('/').unwrap();
            let id: usize = id.parse().unwrap();
            match kind {
                "/rows" => (200, json!(rows[id]).to_string()),
                _ => (200, known.lock().unwrap()[id].to_string()),
            }
        });
        let url = |kind: &str| format!("http://127.0.0.1:{port}/{kind}/{{id}}");
        let of_rows = |seed| {
            lookup(
                "resource",
                &format!("t{seed}"),
                &url("rows"),
                &Self::OF_ROWS,
            )
        };
        let mut lookups: Vec<Value> = (0..seeds).step_by(3).map(of_rows).collect();
        lookups.push(lookup("subject", "user", &url("users"), &Self::OF_SUBJECTS));
        let set = attribute_set(lookups, &sample(runner, &hierarchies()));
        Self { set, subjects }
    }

    /// Gives the request a subject that the service knows with other attributes than the request has.
    fn disguise(&self, request: &mut Value, mut truth: Value) {
        let mut subjects = self.subjects.lock().unwrap();
        request["subject"]["id"] = json!(subjects.len());
        subjects.push(truth["subject"]["attributes"].take());
    }
}

#[test]
fn a_filter_returns_exactly_the_rows_that_checks_allow() {
    compare_filters_with_checks(&mut generate::runner(0), 300, false);
}

#[test]
fn and_so_it_does_with_look_ups_and_hierarchies() {
    let mut runner = generate::runner(0);
    for _ in 0..3 {
        compare_filters_with_checks(&mut runner, 60, true);
    }
}

fn compare_filters_with_checks(runner: &mut TestRunner, seeds: u64, has_attribute_set: bool) {
    let (mut postgres, sqlite) = (
        Postgres::start(),
        rusqlite::Connection::open_in_memory().unwrap(),
    );
    sqlite.execute(&table(2), []).unwrap();
    let rows: Vec<_> = (0..ROWS).map(|_| random_row(runner)).collect();
    for (id, row) in rows.iter().enumerate() {
        postgres.insert(id, row);
        let seconds = json!(
            row["due"]
                .as_str()
                .map(|time| time.parse::<jiff::Timestamp>().unwrap().as_second())
        );
        let cells = COLUMNS.map(|(attribute, ..)| {
            for_sqlite(if attribute == "due" {
                &seconds
            } else {
                &row[attribute]
            })
        });
        sqlite
            .execute(
                &format!("INSERT INTO things VALUES ({id}, ?, ?, ?, ?, ?, ?, ?, ?)"),
                rusqlite::params_from_iter(cells),
            )
            .unwrap();
    }

    // Each seed's policies have a resource type to themselves, so that one sidecar serves all.
    let source = has_attribute_set.then(|| Source::start(runner, &rows, seeds));
    let (specs, requests) = (spec(EVERYTHING), rough_request());
    let numbers = (0..seeds).flat_map(|seed| (0..1 + seed % 4).map(move |number| (seed, number)));
    let policies = numbers.map(|(seed, number)| {
        let mut policy = policy(&format!("p{seed}-{number}"), sample(runner, &specs));
        json_patch::merge(
            &mut policy["spec"],
            &json!({"target": {"resources": [format!("t{seed}")], "actions": null}}),
        );
        if has_attribute_set && (number == 0 || seed % 2 == 1) {
            let search = sample(runner, &tag_search());
            let group = if seed % 4 == 2 { "none" } else { "all" };
            policy["spec"]["conditions"] = json!({group: [search]});
        }
        if seed % 25 == 0 {
            let ids = if seed % 2 == 0 {
                json!([1, 2])
            } else {
                json!(["1", "2"])
            };
            policy["spec"]["conditions"] =
                json!({"attribute": "resource.id", "operator": "in", "value": ids});
        }
        policy
    });
    let sidecar = Sidecar::start(
        &policies
            .chain(source.as_ref().map(|source| source.set.clone()))
            .collect::<Value>()
            .to_string(),
        &["--decision-log=none"],
    );
    let mut columns: Map<_, _> = COLUMNS
        .iter()
        .map(|(attribute, name, types)| {
            (
                format!("resource.{attribute}"),
                json!({"column": name, "type": types[0]}),
            )
        })
        .collect();
    columns.insert(
        "resource.id".into(),
        json!({"table": "things", "column": "id", "type": "integer"}),
    );
    let (mut partial, mut refused) = (0, 0);
    for seed in (0..seeds).flat_map(|seed| [seed; 3]) {
        let mut request = sample(runner, &requests);
        (request["resource"], request["environment"]) = (
            json!({"type": format!("t{seed}")}),
            json!({"time": sample(runner, &generate::value(Type::Time))}),
        );
        if let Some(source) = &source {
            source.disguise(&mut request, sample(runner, &requests));
        }
        let checks = rows.iter().enumerate().map(|(id, row)| {
            let mut check = request.clone();
            check["resource"]["id"] = json!(id);
            check["resource"]["attributes"] = json!(row);
            check
        });
        let results = sidecar
            .post(BATCH, json!({"checks": checks.collect::<Value>()}))
            .json()["results"]
            .take();
        let allowed: Vec<usize> = (0..ROWS)
            .filter(|id| results[id]["decision"] == "allow")
            .collect();
        if has_attribute_set && seed % 3 == 0 {
            // A looked-up attribute is a column, whatever the request says of it.
            request["resource"]["attributes"] = json!({"owner": "a", "tags": []});
        }
        for dialect in ["postgres", "sqlite"] {
            request["sql"] = json!({"dialect": dialect, "columns": columns});
            let answer = sidecar.post("/api/v1/abac/filter", &request).json();
            if answer["code"] == "not_translatable" {
                refused += 1;
                continue;
            }
            let (predicate, parameters) = (
                answer["sql"]["where"].as_str().unwrap(),
                answer["sql"]["parameters"].as_array().unwrap(),
            );
            let found = if dialect == "postgres" {
                postgres.select(predicate, parameters)
            } else {
                let mut query = sqlite
                    .prepare(&format!(
                        "SELECT id FROM things WHERE {predicate} ORDER BY id"
                    ))
                    .unwrap();
                let ids = query.query_map(
                    rusqlite::params_from_iter(parameters.iter().map(for_sqlite)),
                    |row| row.get::<_, i64>(0),
                );
                ids.unwrap().map(|id| id.unwrap() as usize).collect()
            };
            assert_eq!(found, allowed, "seed {seed} on {dialect}: {answer}");
            partial += usize::from((1..ROWS).contains(&found.len()));
        }
    }
    assert!(
        partial > seeds as usize && refused < partial / 2,
        "{partial} partial, {refused} refused"
    );
}
