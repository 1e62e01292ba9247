//! How requests reach a node: over HTTP, or by a function call.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use reqwest::Url;
use serde_json::Value;
use tendermint_rpc::{HttpClient, Response, SimpleRequest};

use crate::Error;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
pub(crate) const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// Shorter than a node keeps an idle connection, so that no request goes out on a closing one.
const IDLE_TIMEOUT: Duration = Duration::from_secs(5);

/// A node in this process.
#[async_trait]
pub trait InProcess: Send + Sync {
    /// Answers one JSON-RPC request with its whole reply, or with `None` if the node has gone.
    async fn call(&self, request: Value) -> Option<Value>;
}

#[derive(Clone)]
pub(crate) enum Transport {
    Http { url: Url, http: reqwest::Client, rpc: Box<HttpClient> },
    InProcess(Arc<dyn InProcess>),
}

impl Transport {
    pub(crate) fn http(text: &str) -> Result<Self, Error> {
        let invalid = || Error::InvalidUrl(text.to_owned());
        let (url, http) = http_client(text)?;
        let rpc = url.as_str().parse().map_err(|_| invalid())?;
        let rpc = HttpClient::builder(rpc).client(http.clone()).build().map_err(|_| invalid())?;
        Ok(Self::Http { url, http, rpc: rpc.into() })
    }

    pub(crate) fn url(&self) -> Option<&Url> {
        match self {
            Self::Http { url, .. } => Some(url),
            Self::InProcess(_) => None,
        }
    }

    /// For the methods that `tendermint-rpc`'s closed list does not have.
    pub(crate) async fn call(&self, request: Value, timeout: Duration) -> Result<Value, String> {
        match self {
            Self::Http { url, http, .. } => {
                let sent = http.post(url.clone()).timeout(timeout).json(&request).send();
                let reply = async { sent.await?.json().await };
                reply.await.map_err(|error| error.without_url().to_string())
            }
            Self::InProcess(node) => {
                node.call(request).await.ok_or_else(|| "it has stopped".into())
            }
        }
    }
}

#[async_trait]
impl tendermint_rpc::Client for Transport {
    async fn perform<R: SimpleRequest>(
        &self,
        request: R,
    ) -> Result<R::Output, tendermint_rpc::Error> {
        if let Self::Http { rpc, .. } = self {
            return rpc.perform(request).await;
        }
        let request =
            serde_json::from_str(&request.into_json()).map_err(tendermint_rpc::Error::serde)?;
        let reply = self.call(request, REQUEST_TIMEOUT).await;
        let reply = reply.map_err(tendermint_rpc::Error::client_internal)?;
        R::Response::from_string(reply.to_string()).map(Into::into)
    }
}

/// Reads `http://`, `https://` or `tcp://` and a host, or a bare `host:port`, and makes an HTTP
/// client for it with this crate's timeouts.
pub fn http_client(text: &str) -> Result<(Url, reqwest::Client), Error> {
    let invalid = || Error::InvalidUrl(text.to_owned());
    let url = match text.split_once("://").unwrap_or(("http", text)) {
        ("http" | "tcp", rest) => Url::parse(&format!("http://{rest}")),
        ("https", _) => Url::parse(text),
        _ => return Err(invalid()),
    };
    let url = url.map_err(|_| invalid())?;
    let mut http = reqwest::Client::builder()
        .connect_timeout(CONNECT_TIMEOUT)
        .timeout(REQUEST_TIMEOUT)
        .pool_idle_timeout(IDLE_TIMEOUT)
        .redirect(reqwest::redirect::Policy::none())
        .tls_built_in_root_certs(url.scheme() == "https");
    if matches!(url.host_str(), Some("127.0.0.1" | "localhost" | "[::1]")) {
        http = http.no_proxy();
    }
    Ok((url, http.build().map_err(|_| invalid())?))
}
