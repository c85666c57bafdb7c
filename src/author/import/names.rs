//! Kubernetes names for imported objects.

use std::collections::BTreeSet;

/// Leaves room for a number within the 253 characters that Kubernetes allows.
const MAX_LENGTH: usize = 200;

/// The names that one import has given out.
#[derive(Default)]
pub struct UniqueNames {
    taken: BTreeSet<String>,
}

impl UniqueNames {
    /// `Read Docs!` becomes `read-docs`, and the second time `read-docs-2`.
    pub fn name_for(&mut self, title: &str) -> String {
        let base = kubernetes_name(title);
        let mut name = base.clone();
        let mut number = 1;
        while self.taken.contains(&name) {
            number += 1;
            name = format!("{base}-{number}");
        }
        self.taken.insert(name.clone());
        name
    }
}

fn kubernetes_name(title: &str) -> String {
    let lower_case = title.to_ascii_lowercase();
    let words: Vec<&str> = lower_case
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let shortened: String = words.join("-").chars().take(MAX_LENGTH).collect();
    match shortened.trim_end_matches('-') {
        "" => "policy".into(),
        name => name.into(),
    }
}
