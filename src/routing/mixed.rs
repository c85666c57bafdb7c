//! A segment that mixes text and parameters, such as `{id}.json` or `{base}...{head}`.

use smallvec::SmallVec;

/// What each parameter takes of a segment.
type Values<'s> = SmallVec<[&'s str; 2]>;

/// The texts around the parameters. Each parameter takes at least one character.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mixed {
    /// Before the first parameter. It may be empty, and so may `suffix`.
    pub prefix: String,
    /// Between one parameter and the next.
    pub separators: Vec<String>,
    pub suffix: String,
}

impl Mixed {
    /// All its texts, in order.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        let separators = self.separators.iter().map(String::as_str);
        [self.prefix.as_str()]
            .into_iter()
            .chain(separators)
            .chain([self.suffix.as_str()])
    }

    /// The characters of text. More text ranks higher.
    pub fn text_length(&self) -> usize {
        self.texts().map(|text| text.chars().count()).sum()
    }

    /// The same, with each text written in another way.
    pub fn respell(&self, spell: impl Fn(&str) -> String) -> Self {
        Self {
            prefix: spell(&self.prefix),
            separators: self.separators.iter().map(|text| spell(text)).collect(),
            suffix: spell(&self.suffix),
        }
    }

    /// The values, if the segment fits. Each parameter takes as little as it can.
    pub fn split<'s>(&self, segment: &'s str) -> Option<Values<'s>> {
        let mut rest = self.between_ends(segment)?;
        let mut values = Values::new();
        for separator in &self.separators {
            let least = rest.chars().next()?.len_utf8();
            let length = least + rest.get(least..)?.find(separator)?;
            values.push(rest.get(..length)?);
            rest = rest.get(length + separator.len()..)?;
        }
        values.push(rest);
        (!rest.is_empty()).then_some(values)
    }

    /// Whether servers could divide the segment differently, as `{name}.{type}` divides `a.b.c`.
    pub fn splits_in_two_ways(&self, segment: &str) -> bool {
        self.split(segment) != self.split_from_the_end(segment)
    }

    /// As `split`, but each parameter takes as much as it can.
    fn split_from_the_end<'s>(&self, segment: &'s str) -> Option<Values<'s>> {
        let mut rest = self.between_ends(segment)?;
        let mut values = Values::new();
        for separator in self.separators.iter().rev() {
            let (last_character, _) = rest.char_indices().next_back()?;
            let start = rest.get(..last_character)?.rfind(separator)?;
            values.push(rest.get(start + separator.len()..)?);
            rest = rest.get(..start)?;
        }
        values.push(rest);
        values.reverse();
        (!rest.is_empty()).then_some(values)
    }

    fn between_ends<'s>(&self, segment: &'s str) -> Option<&'s str> {
        segment
            .strip_prefix(&self.prefix)?
            .strip_suffix(&self.suffix)
    }
}
