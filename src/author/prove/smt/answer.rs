//! Reads the solver's answer to `get-value`, such as `((t0 true) (t1 (- 5)) (t2 "a"))`.

use super::term::Term;

/// The values in their order. `None` if any is not a plain constant.
pub fn values(answer: &str) -> Option<Vec<Term>> {
    let mut values = Vec::new();
    let mut rest = answer.trim().strip_prefix('(')?;
    while let Some(pair) = rest.trim_start().strip_prefix('(') {
        let (_name, value) = pair.split_once(char::is_whitespace)?;
        let (value, after) = constant(value.trim_start())?;
        values.push(value);
        rest = after.strip_prefix(')')?;
    }
    (rest.trim() == ")").then_some(values)
}

/// The constant that `text` starts with, and what follows it.
fn constant(text: &str) -> Option<(Term, &str)> {
    if let Some(letters) = text.strip_prefix('"') {
        return string(letters);
    }
    if let Some(negated) = text.strip_prefix("(- ") {
        let (digits, rest) = negated.split_once(')')?;
        return Some((Term::Int(format!("-{digits}").parse().ok()?), rest));
    }
    if text.starts_with('(') {
        return joined(text);
    }
    let (word, rest) = text.split_at(text.find(')')?);
    let value = word
        .parse()
        .map(Term::Bool)
        .or_else(|_| word.parse().map(Term::Int));
    Some((value.ok()?, rest))
}

/// A long string may come in pieces, as `(str.++ "a" (str.power "b" 60))`.
fn joined(text: &str) -> Option<(Term, &str)> {
    let (function, mut rest) = text.split_once(char::is_whitespace)?;
    let mut bytes = Vec::new();
    while !rest.trim_start().starts_with(')') {
        let (argument, after) = constant(rest.trim_start())?;
        match (function, argument) {
            ("(str.++" | "(str.power", Term::Text(piece)) => bytes.extend(&*piece),
            ("(str.power", Term::Int(count)) => {
                bytes = bytes.repeat(u16::try_from(count).ok()?.into())
            }
            _ => return None,
        }
        rest = after;
    }
    Some((Term::text(bytes), rest.trim_start().strip_prefix(')')?))
}

fn string(mut rest: &str) -> Option<(Term, &str)> {
    let mut bytes = Vec::new();
    loop {
        if let Some(after) = rest.strip_prefix("\"\"") {
            bytes.push(b'"');
            rest = after;
        } else if let Some(after) = rest.strip_prefix('"') {
            return Some((Term::text(bytes), after));
        } else if let Some(escape) = rest.strip_prefix("\\u{") {
            let (digits, after) = escape.split_once('}')?;
            // A letter above 255 is no byte. This one makes the text invalid, so that it is ruled out.
            bytes.push(u8::from_str_radix(digits, 16).unwrap_or(u8::MAX));
            rest = after;
        } else {
            bytes.push(*rest.as_bytes().first()?);
            rest = rest.get(1..)?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_constant_is_read() {
        assert_eq!(
            values(
                "((t0 true)\n (t1 (- 5))\n (t2 7)\n (t3 \")\"\"\\u{c3}\\u{a9}\\\")\n (t4 \"\"))"
            )
            .unwrap(),
            [
                Term::TRUE,
                Term::Int(-5),
                Term::Int(7),
                Term::text(")\"é\\"),
                Term::text("")
            ]
        );
    }

    #[test]
    fn a_string_in_pieces_is_joined() {
        let answer = "((t0 (str.++ \"a\"\n (str.power \"bc\" 2))))";
        assert_eq!(values(answer).unwrap(), [Term::text("abcbc")]);
    }

    #[test]
    fn anything_else_is_not() {
        for answer in [
            "((t0 (str.at \"a\" 1)))",
            "(error \"no model\")",
            "((t0 1)",
            "",
        ] {
            assert_eq!(values(answer), None, "{answer}");
        }
    }
}
