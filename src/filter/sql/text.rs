//! Tests of text in SQL: `starts_with`, `ends_with` and `matches`.

use super::error::SqlError;
use crate::engine::limits;
use crate::engine::value::Operand;
use crate::filter::operand::{Term, Writer};
use crate::filter::schema::Dialect;

/// The end of a text at which a part must stand.
#[derive(Clone, Copy)]
pub enum Affix {
    Prefix,
    Suffix,
}

impl Writer<'_> {
    pub(super) fn affix(
        &mut self,
        text: Term<'_>,
        part: Term<'_>,
        affix: Affix,
    ) -> Result<String, SqlError> {
        let text_sql = self.scalar(text, part)?;
        let part_sql = self.scalar(part, text)?;
        Ok(has_affix(self.schema.dialect, &text_sql, &part_sql, affix))
    }

    /// Regex dialects differ, so only plain text with optional anchors is translated.
    pub(super) fn regex(&mut self, text: Term<'_>, pattern: Term<'_>) -> Result<String, SqlError> {
        let source = match pattern {
            Term::Value(Operand::Text(source)) => source,
            // A pattern that is not known text is refused, like a regex that is not plain.
            _ => "(",
        };
        let regex = PlainRegex::parse(source).ok_or_else(|| SqlError::Regex(source.into()))?;
        let text_sql = self.scalar(text, pattern)?;
        let part_sql = self.scalar(Term::Value(Operand::Text(&regex.literal)), text)?;
        let found = regex.is_found(self.schema.dialect, &text_sql, &part_sql);
        let bytes = match self.schema.dialect {
            Dialect::Postgres => format!("octet_length({text_sql})"),
            Dialect::Sqlite => format!("length(CAST({text_sql} AS BLOB))"),
        };
        let most = limits::REGEX_INPUT_BYTES;
        Ok(format!("CASE WHEN {bytes} <= {most} THEN {found} END"))
    }
}

/// Without LIKE, so that `%` and `_` stay data and letter case counts.
fn has_affix(dialect: Dialect, text: &str, part: &str, affix: Affix) -> String {
    match (dialect, affix) {
        (Dialect::Postgres, Affix::Prefix) => format!("substr({text}, 1, length({part})) = {part}"),
        (Dialect::Postgres, Affix::Suffix) => {
            format!("substr({text}, length({text}) - length({part}) + 1) = {part}")
        }
        // On text, SQLite's `substr` and `length` stop at a NUL.
        (Dialect::Sqlite, Affix::Prefix) => format!("instr({text}, {part}) = 1"),
        (Dialect::Sqlite, Affix::Suffix) => {
            // The dot keeps the bytes from being empty, which `substr` would turn into NULL.
            let [text, part] = [text, part].map(|value| format!("CAST({value} || '.' AS BLOB)"));
            format!("substr({text}, -length({part})) = {part}")
        }
    }
}

/// A regex that is only text, with or without `^` and `$`.
struct PlainRegex {
    literal: String,
    at_start: bool,
    at_end: bool,
}

impl PlainRegex {
    fn parse(source: &str) -> Option<Self> {
        let mut regex = Self {
            literal: String::new(),
            at_start: source.starts_with('^'),
            at_end: false,
        };
        let mut letters = source.strip_prefix('^').unwrap_or(source).chars();
        while let Some(letter) = letters.next() {
            match letter {
                '$' if letters.as_str().is_empty() => regex.at_end = true,
                '\\' => regex
                    .literal
                    .push(letters.next().filter(is_literal_escape)?),
                _ if ".+*?()|[]{}^$".contains(letter) => return None,
                _ => regex.literal.push(letter),
            }
        }
        Some(regex)
    }

    /// `part` is the literal, in SQL.
    fn is_found(&self, dialect: Dialect, text: &str, part: &str) -> String {
        if self.at_start && self.at_end {
            return format!("{text} = {part}");
        }
        if self.at_start {
            return has_affix(dialect, text, part, Affix::Prefix);
        }
        if self.at_end {
            return has_affix(dialect, text, part, Affix::Suffix);
        }
        match dialect {
            Dialect::Postgres => format!("strpos({text}, {part}) > 0"),
            Dialect::Sqlite => format!("instr({text}, {part}) > 0"),
        }
    }
}

/// Whether a character stands for itself after a backslash. `\<` and `\>` are word boundaries.
fn is_literal_escape(letter: &char) -> bool {
    letter.is_ascii_punctuation() && !"<>".contains(*letter)
}
