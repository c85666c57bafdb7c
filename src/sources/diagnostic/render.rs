//! Draws a diagnostic for the terminal, with the `annotate-snippets` crate.

use std::iter;

use annotate_snippets::renderer::AnsiColor;
use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::{Diagnostic, Severity, SourceLine, printable};

/// Wider than any line that `Excerpt` keeps, so that the crate does not cut it a second time.
const TERMINAL_WIDTH: usize = 4096;

// The crate turns a tab into four spaces and shortens deep indentation, with no setting for
// either. An author must see both as written, so the crate gets these in place of tabs and spaces.
// They cannot come from the author, because `printable` removes control characters.
const TAB_PLACEHOLDER: &str = "\u{80}";
const SPACE_PLACEHOLDER: &str = "\u{81}";

impl Diagnostic {
    /// Several lines, with the source line and a mark under the fault.
    pub fn render(&self, use_colour: bool) -> String {
        let report = [self.to_group()];
        let drawing = renderer(use_colour).render(&report);
        let drawing = drawing
            .replace(TAB_PLACEHOLDER, "\t")
            .replace(SPACE_PLACEHOLDER, " ");
        let mut rows: Vec<String> = drawing
            .lines()
            .filter(|row| !is_empty_gutter(row))
            .map(String::from)
            .collect();
        if let [_title, _location, source, marks] = rows.as_mut_slice() {
            *marks = copy_tabs(source, marks);
        }
        rows.join("\n") + "\n"
    }

    fn to_group(&self) -> Group<'static> {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        let Some(source_line) = &self.source_line else {
            return Group::with_title(level.primary_title(escape(&self.to_string())));
        };
        // The crate would count the column in the line as it was cut, so we give it the real one.
        let location = Origin::path(escape(&self.file))
            .line(self.line)
            .char_column(self.column);
        level
            .primary_title(escape(&self.field_and_message()))
            .element(location)
            .element(snippet(source_line, self.line))
    }
}

fn snippet(line: &SourceLine, number: usize) -> Snippet<'static, Annotation<'static>> {
    let mut text = escape(&line.before);
    let start = text.len();
    text += &escape(&line.marked);
    let end = text.len();
    text += &escape(&line.after);
    Snippet::source(text)
        .line_start(number)
        .annotation(AnnotationKind::Primary.span(start..end))
}

/// Only the severity and the marks have a colour.
fn renderer(use_colour: bool) -> Renderer {
    let plain = Renderer::plain().term_width(TERMINAL_WIDTH);
    if !use_colour {
        return plain;
    }
    plain
        .error(AnsiColor::Red.on_default().bold())
        .warning(AnsiColor::Yellow.on_default().bold())
        .note(AnsiColor::Cyan.on_default().bold())
}

fn escape(text: &str) -> String {
    printable(text)
        .replace('\t', TAB_PLACEHOLDER)
        .replace(' ', SPACE_PLACEHOLDER)
}

/// The crate draws these rows between the location and the source line.
fn is_empty_gutter(row: &str) -> bool {
    matches!(row.trim(), "|" | ":::")
}

/// Puts a tab under each tab of the source, so that the marks line up at any tab width.
fn copy_tabs(source: &str, marks: &str) -> String {
    let letters_above = source.chars().chain(iter::repeat(' '));
    let mut aligned = String::new();
    for (mark, above) in marks.chars().zip(letters_above) {
        aligned.push(if mark == ' ' && above == '\t' {
            '\t'
        } else {
            mark
        });
    }
    aligned
}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::sync::OnceLock;

    use super::*;
    use crate::sources::diagnostic::Excerpt;

    /// An error that marks the word `bad` in `text`.
    fn error_in(text: &str, file: &str, message: &str) -> Diagnostic {
        let start = text.find("bad").unwrap();
        let excerpt = Excerpt {
            file: Path::new(file),
            first_line: 10,
            text,
            places: &OnceLock::new(),
        };
        excerpt.error(start..start + 3, message)
    }

    #[test]
    fn tabs_and_deep_indentation_stay_as_written() {
        let indent = " ".repeat(40);
        let drawn = error_in(&format!("{indent}\tbad"), "p.yaml", "no").render(false);
        let expected =
            format!("error: no\n  --> p.yaml:10:42\n10 | {indent}\tbad\n   | {indent}\t^^^\n");
        assert_eq!(drawn, expected);
    }

    #[test]
    fn control_characters_never_reach_the_terminal() {
        let text = "\x1b[2J\u{9b}\u{80}\u{81} bad";
        let drawn = error_in(text, "\x1b\n.yaml", "\x07\nno").render(false);
        let expected = "error: ??no\n  --> ??.yaml:10:9\n10 | ?[2J??? bad\n   |         ^^^\n";
        assert_eq!(drawn, expected);
    }

    #[test]
    fn a_long_line_is_cut_and_keeps_its_real_column() {
        let text = format!("{}bad{}", "a".repeat(1000), "z".repeat(1000));
        let drawn = error_in(&text, "p.yaml", "no").render(false);
        let shown = format!("10 | {}bad{}\n", "a".repeat(200), "z".repeat(197));
        assert!(drawn.contains("p.yaml:10:1001\n"), "{drawn}");
        assert!(drawn.contains(&shown), "{drawn}");
    }

    #[test]
    fn colour_changes_nothing_else() {
        let error = error_in("\tbad", "p.yaml", "no");
        let coloured = error.render(true);
        let escapes = regex::Regex::new("\x1b\\[[0-9;]*m").unwrap();
        assert!(escapes.is_match(&coloured));
        assert_eq!(escapes.replace_all(&coloured, ""), error.render(false));
    }
}
