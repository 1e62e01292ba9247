//! A certificate of erasure, for a person to read.

use consent_vault::{Moment, Release, Statement};

use super::{Names, fields, moment};

pub(crate) fn certificate_text(statement: &Statement, names: &Names) -> String {
    let block = |Moment { height, time, .. }| format!("{}, block {height}", moment(time));
    let release = |Release { provider_address, shares, last, .. }: &Release| {
        let times = if *shares == 1 { "once".to_owned() } else { format!("{shares} times") };
        format!(
            "to {}, {times}, last on {}",
            names.of(&provider_address.to_string()),
            moment(*last)
        )
    };
    let (title, backups) = match (statement.is_destroyed(), statement.is_final) {
        (false, _) => (
            "KEY LOST, NOT DESTROYED: this is no certificate of erasure",
            "a copy of the key may exist anywhere",
        ),
        (true, false) => (
            "CERTIFICATE OF ERASURE",
            "not final: an older backup could open the key until the vault rotates",
        ),
        (true, true) => (
            "CERTIFICATE OF ERASURE",
            "final: the vault has destroyed every secret that opens a backup of the key",
        ),
    };
    let mut rows = vec![
        ("Subject", statement.user_address.to_string()),
        ("Data", format!("{} on {}", statement.scope_id, statement.chain_id)),
        ("Key", format!("{} ({})", statement.key_id, statement.cipher)),
        ("Stored", block(statement.stored)),
        ("Requested", format!("{}, for {}", block(statement.requested), statement.trigger)),
        ("Completed", block(statement.completed)),
        ("Method", statement.method.clone()),
        ("Tool", statement.tool.clone()),
    ];
    rows.extend(list("Checks", statement.checks.clone()));
    rows.extend(list("Released", statement.releases.iter().map(release).collect()));
    rows.extend([
        ("Backups", backups.to_owned()),
        ("Signer", format!("{} (P-256)", statement.signer)),
    ]);
    format!("{title}\n{}", fields(rows))
}

/// One row each, with the label on the first.
fn list(label: &str, mut items: Vec<String>) -> impl Iterator<Item = (&str, String)> {
    if items.is_empty() {
        items.push("none".into());
    }
    std::iter::once(label).chain(std::iter::repeat("")).zip(items)
}
