//! Results as JUnit XML.

use super::Report;
use crate::sources::diagnostic::printable;

fn escape(text: &str) -> String {
    let legal = printable(text).replace(['\u{fffe}', '\u{ffff}'], "?");
    legal
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub fn render(reports: &[Report]) -> String {
    let mut lines = vec![
        r#"<?xml version="1.0" encoding="UTF-8"?>"#.to_owned(),
        "<testsuites>".into(),
    ];
    for Report { file, outcomes } in reports {
        let (file, tests) = (escape(&file.to_string_lossy()), outcomes.len());
        let failures = outcomes
            .iter()
            .filter(|outcome| !outcome.failure.is_empty())
            .count();
        lines.push(format!(
            r#"  <testsuite name="{file}" tests="{tests}" failures="{failures}">"#
        ));
        for outcome in outcomes {
            let opening = format!(
                r#"    <testcase classname="{file}" name="{}""#,
                escape(&outcome.name)
            );
            let details: Vec<String> = outcome.failure.iter().map(|line| escape(line)).collect();
            lines.push(match details.first() {
                None => format!("{opening}/>"),
                Some(message) => format!(
                    r#"{opening}><failure message="{message}">{}</failure></testcase>"#,
                    details.join("\n")
                ),
            });
        }
        lines.push("  </testsuite>".into());
    }
    lines.push("</testsuites>\n".into());
    lines.join("\n")
}
