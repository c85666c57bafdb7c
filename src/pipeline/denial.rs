//! What a client is told when it is turned away. It gets no reason, only the id under which the reason is logged.

use crate::identity::provider::Providers;
use crate::routing::message::Message;
use crate::routing::responses::{Response, Responses};
use crate::routing::route::Route;

/// The answer for the client.
pub struct Denial {
    pub status: u16,
    /// Names in lower case.
    pub headers: Vec<(String, String)>,
    /// `None`: the usual JSON.
    pub body: Option<String>,
    /// Whether the cause is the credential, whatever status the route gives that.
    pub is_unauthenticated: bool,
}

/// A request whose route may have answers of its own.
pub(super) struct Denier<'a> {
    /// `None` if there is no route.
    responses: Option<&'a Responses>,
    message: &'a Message<'a>,
    providers: &'a Providers,
}

impl Denial {
    pub(super) fn plain(status: u16) -> Self {
        Self {
            status,
            headers: Vec::new(),
            body: None,
            is_unauthenticated: status == 401,
        }
    }

    /// Whether it sets this header.
    pub fn has_header(&self, name: &str) -> bool {
        self.headers.iter().any(|(own, _)| own == name)
    }
}

impl<'a> Denier<'a> {
    pub fn new(
        route: Option<&'a Route>,
        message: &'a Message<'a>,
        providers: &'a Providers,
    ) -> Self {
        Self {
            responses: route.map(|route| &route.responses),
            message,
            providers,
        }
    }

    /// The policies deny the request.
    pub fn denied(&self) -> Denial {
        self.own_or_plain(
            self.responses
                .and_then(|responses| responses.denied.as_deref()),
            403,
        )
    }

    /// The request has no good credential.
    pub fn unauthenticated(&self, has_credential: bool) -> Denial {
        let own = self
            .responses
            .and_then(|responses| responses.unauthenticated.as_deref());
        let mut denial = self.own_or_plain(own, 401);
        if denial.status == 401 && !denial.has_header("www-authenticate") {
            denial
                .headers
                .push(("www-authenticate".into(), self.challenge(has_credential)));
        }
        denial
    }

    fn own_or_plain(&self, own: Option<&Response>, usual_status: u16) -> Denial {
        let plain = Denial::plain(usual_status);
        let Some(own) = own else { return plain };
        let Response {
            status,
            headers,
            body,
        } = own.for_request(self.message, &self.providers.credentials);
        Denial {
            status,
            headers,
            body,
            ..plain
        }
    }

    fn challenge(&self, has_credential: bool) -> String {
        let error = has_credential.then(|| r#" error="invalid_token""#.to_owned());
        let metadata = self
            .responses
            .and_then(|responses| responses.resource_metadata.as_ref());
        let metadata = metadata.map(|url| format!(r#" resource_metadata="{url}""#));
        let parameters: Vec<String> = error.into_iter().chain(metadata).collect();
        format!("Bearer{}", parameters.join(","))
    }
}
