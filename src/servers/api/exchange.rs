//! One call to a route that decides.

use http::request::Parts;

use super::answer::AnswerWriter;
use super::error::ApiError;
use crate::engine::json;
use crate::engine::value::Value;
use crate::pipeline::session::Session;
use crate::transport::body::Buffered;

pub struct Exchange<'a> {
    pub session: &'a Session<'a>,
    pub head: &'a Parts,
    pub body: &'a [u8],
}

impl<'a> Exchange<'a> {
    pub fn new(session: &'a Session<'a>, head: &'a Parts, body: &'a Buffered) -> Self {
        Self {
            session,
            head,
            body: &body.bytes,
        }
    }

    /// Pays for the body, and parses it.
    pub fn json(&self) -> Result<Value<'a>, ApiError> {
        json::pay_for(self.body, &self.session.budget)?;
        Ok(json::parse(self.body)?)
    }

    pub fn writer(&self) -> AnswerWriter<'a> {
        AnswerWriter::new(&self.session.budget)
    }

    /// The whole answer.
    pub fn answer(&self, answer: &impl serde::Serialize) -> Result<Vec<u8>, ApiError> {
        let mut writer = self.writer();
        writer.json(answer)?;
        Ok(writer.finish())
    }
}
