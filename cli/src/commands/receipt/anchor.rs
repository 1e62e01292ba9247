//! Finding a receipt's anchor on the chain.

use std::path::Path;

use consent_proto::v1 as pb;
use consent_receipts::{
    Digest, Receipt, Trust,
    signed::{Chain, Head},
};
use x_consent::{Address, Timestamp};

use super::{facts::Basis, files, options::account_of};
use crate::{failure::Failure, session::Session};

/// A receipt's file, if `name` is one, and else `None` for an id.
pub(super) fn file_or_id(session: &Session, name: &str) -> Result<Option<Receipt>, Failure> {
    let may_be_an_id = name != "-" && !name.contains(['.', '/']);
    match files::receipt(session, Path::new(name)) {
        Err(failure) if failure.name == "io" && may_be_an_id => Ok(None),
        read => read.map(Some),
    }
}

pub(super) fn id_of(session: &Session, name: &str) -> Result<String, Failure> {
    Ok(file_or_id(session, name)?.map_or(name.to_owned(), |receipt| receipt.id().to_owned()))
}

/// Whose wallet it belongs to. An AOC token's subject is whoever signed it.
pub(super) fn subject_of(receipt: &Receipt) -> Result<Address, Failure> {
    let address = match receipt {
        Receipt::Aoc(_) => account_of(&receipt.verify(&Trust::none(), 0).signature?),
        _ => receipt.subject().parse().ok(),
    };
    address.ok_or_else(|| {
        Failure::refused("receipt_not_found", "its subject is not an account on this chain")
    })
}

/// The anchor of an id, as of `at` or else now. With a digest, it must be that very receipt's.
pub(super) async fn by_id(
    session: &Session,
    user: Address,
    receipt_id: &str,
    digest: Option<Digest>,
    at: Option<Timestamp>,
) -> Result<pb::QueryReceiptResponse, Failure> {
    let request = pb::QueryReceiptRequest {
        user_address: user.to_string(),
        receipt_id: receipt_id.to_owned(),
        digest: digest.iter().map(Digest::to_string).collect(),
        at: at.map(Into::into),
    };
    Ok(session.client.query(&request, session.height_at(at).await?).await?)
}

pub(super) async fn of(
    session: &Session,
    receipt: &Receipt,
    at: Option<Timestamp>,
) -> Result<pb::QueryReceiptResponse, Failure> {
    let answer =
        by_id(session, subject_of(receipt)?, receipt.id(), Some(receipt.digest()), at).await?;
    match answer.receipt.as_ref().and_then(|anchor| mismatch(receipt, anchor)) {
        Some(why) => Err(Failure::refused("receipt_mismatch", why)),
        None => Ok(answer),
    }
}

/// The chain never saw the text. So a provider could have anchored a token as evidence, which needs
/// no word from the subject, or bound it to a consent that it is not about.
fn mismatch(receipt: &Receipt, anchor: &pb::Receipt) -> Option<String> {
    let pb::Receipt { format, scope_id, .. } = anchor;
    if *format != receipt.format().to_string() {
        return Some(format!("it is anchored as {format}, and is {}", receipt.format()));
    }
    let is_of_another_scope = match receipt {
        Receipt::Kantara(it) => it.claims().services.iter().any(|named| named.name != *scope_id),
        Receipt::Agent(it) => {
            it.claims().consent.get("scope").is_some_and(|named| named != scope_id)
        }
        _ => false,
    };
    is_of_another_scope
        .then(|| format!("it is anchored to {scope_id}, and speaks of another scope"))
}

/// The anchored heads of one SignedReceipt chain, each with its seq, shortest first.
async fn heads(
    session: &Session,
    user: Address,
    chain_id: &str,
    height: Option<u64>,
) -> Result<Vec<(u64, pb::Receipt)>, Failure> {
    let of_chain = |receipt: pb::Receipt| {
        Some((receipt.head.as_ref().filter(|head| head.chain_id == chain_id)?.seq, receipt))
    };
    let mut heads: Vec<_> =
        session.client.receipts(user, height).await?.into_iter().filter_map(of_chain).collect();
    heads.sort_by_key(|(seq, _)| *seq);
    Ok(heads)
}

/// A chain with its tail cut is valid in itself, so it must reach the longest that is anchored.
///
/// Where the file is anchored, only its issuer's and its subject's heads count, so that another
/// provider cannot discredit it.
pub(super) async fn check_tail(
    session: &Session,
    chain: &Chain,
    user: Address,
    own: Option<&pb::Receipt>,
    at: Option<Timestamp>,
) -> Result<(), Failure> {
    let counts = |head: &pb::Receipt| {
        own.is_none_or(|own| {
            [&own.issuer_address, &own.user_address].contains(&&head.issuer_address)
        })
    };
    let heads = heads(session, user, &chain.head().chain_id, session.height_at(at).await?).await?;
    let Some((seq, longest)) = heads.into_iter().rfind(|(_, head)| counts(head)) else {
        return Ok(());
    };
    let digest = hex::FromHex::from_hex(&longest.digest)
        .map_err(|why| Failure::refused("bad_answer", why))?;
    Ok(chain.reaches(seq, Digest(digest))?)
}

/// The id of the anchored chain that a new one extends, if its issuer may replace it.
pub(super) async fn shorter_chain(
    session: &Session,
    head: &Head,
    basis: &Basis,
    issuer: Address,
) -> Result<Option<String>, Failure> {
    let heads = heads(session, basis.user, &head.chain_id, Some(basis.height)).await?;
    let is_replaceable = |receipt: &pb::Receipt| {
        receipt.superseded_by.is_empty()
            && receipt.scope_id == basis.terms.scope_id
            && (issuer == basis.user || receipt.issuer_address == issuer.to_string())
    };
    Ok(heads
        .into_iter()
        .map(|(_, receipt)| receipt)
        .rfind(is_replaceable)
        .map(|receipt| receipt.receipt_id))
}
