//! "Did you mean", for names that are slightly wrong.

/// The candidate that `word` most likely misspells.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if word.len() > 64 {
        return None;
    }
    let plain = |text: &str| text.to_lowercase().replace(['_', '-'], "");
    let word = plain(word);
    let scored = candidates
        .into_iter()
        .map(|name| (strsim::osa_distance(&word, &plain(name)), name));
    scored
        .filter(|(distance, name)| *distance <= (name.len() / 3).clamp(1, 3))
        .min()
        .map(|(_, name)| name)
}

/// Advice for a word that is none of `choices`.
pub fn advice(word: &str, choices: &[&str]) -> String {
    match nearest(word, choices.iter().copied()) {
        Some(name) => format!("did you mean `{name}`?"),
        None if choices.is_empty() => "nothing belongs here".into(),
        None => format!("expected one of: {}", choices.join(", ")),
    }
}
