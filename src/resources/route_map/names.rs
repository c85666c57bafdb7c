//! The names by which a route matches a request: methods, hosts and gRPC names.

use crate::resources::header_name::is_token;
use crate::resources::shape::parsed;
use crate::routing::route;

const USUAL_METHODS: [&str; 9] = [
    "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE",
];

/// An HTTP method, in upper case.
pub struct HttpMethod(pub String);
/// A host name or a wildcard, in the form in which requests are matched.
pub struct Host(pub String);
/// The name of a gRPC service or method.
pub struct GrpcName(pub String);

parsed!(HttpMethod, parse_method);
parsed!(Host, |text| route::parse_host_pattern(text).map(Host));
parsed!(GrpcName, parse_grpc_name);

fn parse_method(text: &str) -> Result<HttpMethod, String> {
    if !is_token(text) {
        return Err(format!(
            "`{text}` is not an HTTP method; for any method, remove `methods`"
        ));
    }
    let method = text.to_ascii_uppercase();
    // A misspelt method would leave its requests to a looser route.
    for usual in USUAL_METHODS {
        if strsim::osa_distance(usual, &method) == 1 {
            return Err(format!(
                "`{text}` is not an HTTP method; did you mean `{usual}`?"
            ));
        }
    }
    Ok(HttpMethod(method))
}

fn parse_grpc_name(text: &str) -> Result<GrpcName, String> {
    if !is_token(text) {
        return Err(format!("`{text}` is not a gRPC name"));
    }
    Ok(GrpcName(text.into()))
}
