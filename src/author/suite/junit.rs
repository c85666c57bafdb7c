//! Results as JUnit XML.

use super::{CaseResult, Report};
use crate::sources::diagnostic::printable;

/// One XML document for all the suites.
pub fn render(reports: &[Report]) -> String {
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n");
    for report in reports {
        xml += &test_suite(report);
    }
    xml + "</testsuites>\n"
}

fn test_suite(report: &Report) -> String {
    let file = escape(&report.file.to_string_lossy());
    let tests = report.results.len();
    let has_failed = |result: &&CaseResult| !result.failure.is_empty();
    let failures = report.results.iter().filter(has_failed).count();
    let mut xml =
        format!("  <testsuite name=\"{file}\" tests=\"{tests}\" failures=\"{failures}\">\n");
    for result in &report.results {
        xml += &format!("    {}\n", test_case(&file, result));
    }
    xml + "  </testsuite>\n"
}

fn test_case(escaped_file: &str, result: &CaseResult) -> String {
    let name = escape(&result.name);
    let attributes = format!(r#"classname="{escaped_file}" name="{name}""#);
    let lines: Vec<String> = result.failure.iter().map(|line| escape(line)).collect();
    let Some(message) = lines.first() else {
        return format!("<testcase {attributes}/>");
    };
    let details = lines.join("\n");
    format!(r#"<testcase {attributes}><failure message="{message}">{details}</failure></testcase>"#)
}

fn escape(text: &str) -> String {
    // XML has no way to write control characters, or these two.
    let legal = printable(text).replace(['\u{fffe}', '\u{ffff}'], "?");
    legal
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
