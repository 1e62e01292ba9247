//! `block_results`, read for the module's events alone.
//!
//! A backfill spends most of its time here. `tendermint-rpc` tries each attribute in two
//! encodings, and copies every one, though most are the SDK's own.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize};
use tendermint::{abci::types::ExecTxResult, block::Height};
use tendermint_rpc::{Method, Request, Response, SimpleRequest, request::RequestMessage};
use x_consent::Event;

use super::{is_the_modules, module_events};
use crate::Error;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Ask {
    pub height: Height,
}

#[derive(Deserialize)]
pub(super) struct Results {
    pub height: Height,
    #[serde(default, deserialize_with = "parse_module_events")]
    pub finalize_block_events: Vec<Event>,
    pub txs_results: Option<Vec<Outcome>>,
}

/// What is needed of a transaction's result. Go may leave out what is zero.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Outcome {
    pub code: u32,
    pub codespace: String,
    pub log: String,
    #[serde(deserialize_with = "parse_module_events")]
    pub events: Vec<Event>,
}

impl RequestMessage for Ask {
    fn method(&self) -> Method {
        Method::BlockResults
    }
}

impl Request for Ask {
    type Response = Results;
}

impl SimpleRequest for Ask {
    type Output = Results;
}

impl Response for Results {}

/// A subscription's results come already parsed.
impl TryFrom<ExecTxResult> for Outcome {
    type Error = Error;

    fn try_from(result: ExecTxResult) -> Result<Self, Error> {
        let ExecTxResult { code, codespace, log, events, .. } = result;
        Ok(Self { code: code.value(), codespace, log, events: module_events(&events)? })
    }
}

fn parse_module_events<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Event>, D::Error> {
    #[derive(Deserialize)]
    struct Raw<'a> {
        #[serde(borrow)]
        r#type: Cow<'a, str>,
        attributes: Option<Vec<Attribute<'a>>>,
    }
    #[derive(Deserialize)]
    struct Attribute<'a> {
        #[serde(borrow)]
        key: Cow<'a, str>,
        #[serde(borrow, default)]
        value: Cow<'a, str>,
    }

    let convert = |raw: Raw| {
        let mut event = Event::new(raw.r#type);
        event
            .attributes
            .extend(raw.attributes.into_iter().flatten().map(|a| (a.key.into(), a.value.into())));
        event
    };
    let all = Option::<Vec<Raw>>::deserialize(deserializer)?.into_iter().flatten();
    Ok(all.filter(|raw| is_the_modules(&raw.r#type)).map(convert).collect())
}
