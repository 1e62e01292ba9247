//! `indexer`: follows a node into SQLite, and serves what it finds.

use std::{net::SocketAddr, path::PathBuf};

use consent_indexer::{Error, Options, Webhook};
use serde_json::json;

use super::Outcome;
use crate::{
    failure::Failure,
    output::{self, Report},
    session::Session,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Indexer {
    /// The index, which is created if need be [default: index.sqlite under --home]
    #[arg(long, value_name = "FILE")]
    db: Option<PathBuf>,
    /// Where to serve the explorer, the API and the metrics. Port 0 takes any free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:26680")]
    listen: SocketAddr,
    /// Let --listen be beyond loopback
    #[arg(long)]
    allow_remote: bool,
    /// Empty the index, undelivered alerts included, and read the chain afresh
    #[arg(long)]
    reset: bool,
    /// Send alerts here. May be repeated
    #[arg(long, value_name = "URL")]
    webhook: Vec<String>,
    /// The secret of each --webhook, in the same order. A missing file is created with a new one
    #[arg(long, value_name = "FILE")]
    webhook_secret_file: Vec<PathBuf>,
}

impl Indexer {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        if session.scenario.is_some() {
            return Err(Failure::usage("a scenario cannot run an indexer"));
        }
        if self.webhook.len() != self.webhook_secret_file.len() {
            return Err(Failure::usage(
                "give one --webhook-secret-file for each --webhook; a missing file is created",
            ));
        }
        let db = self.db.unwrap_or_else(|| session.home.join("index.sqlite"));
        let mut options = Options::new(db.clone(), self.listen);
        (options.allow_remote, options.reset) = (self.allow_remote, self.reset);
        for (url, secret_file) in self.webhook.iter().zip(&self.webhook_secret_file) {
            options.webhooks.push(Webhook::new(url, secret_file)?);
        }
        let indexer = consent_indexer::Indexer::open(session.client.clone(), options).await?;

        let interrupted =
            consent_serve::interruption().map_err(Failure::io("watch for signals"))?;
        let (url, db) = (format!("http://{}", indexer.address()), db.display().to_string());
        output::print_line(&if session.json {
            output::json_line(&json!({ "url": url, "db": db }))
        } else {
            format!(
                "Indexing into {db}. Ctrl-C stops.\n  explorer  {url}/\n  \
                 API       {url}/v1/openapi.json\n  metrics   {url}/metrics"
            )
        })?;
        let notes = |text: &str| output::note(&output::plain(text));
        tokio::select! {
            ended = indexer.run(&notes) => ended?,
            () = interrupted => {}
        }
        Ok(Report::DONE)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Chain(error) => error.into(),
            Error::Usage(_) => Self::usage(error),
            _ => Self::refused(error.name(), error),
        }
    }
}
