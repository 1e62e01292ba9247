//! What each event does.

use consent_proto::v1 as pb;
use x_consent::{Event, Period, Timestamp};

use crate::{
    Ledger,
    attributes::{is_asked_for, lines, text, value},
    deadlines::is_past,
    records::{Consent, End, Grant, Payload, Provider, REVOKED, Subject},
};

const FLAGS: [&str; 4] = [
    "share_with_providers",
    "share_for_verification",
    "allow_re_verification",
    "allow_derived_feature_sharing",
];

impl Ledger {
    /// Takes one event on trust.
    pub fn apply(&mut self, now: Timestamp, event: &Event) {
        let [user, scope, provider] =
            ["user_address", "scope_id", "provider_address"].map(|key| text(event, key));
        match event.kind.as_str() {
            "ParamsUpdated" => {
                for (name, period) in &mut self.periods {
                    *period = value(event, name).unwrap_or(*period);
                }
            }
            "ProviderRegistered" => drop(self.providers.insert(provider, Provider::default())),
            "ProviderSuspended" => self.providers.entry(provider).or_default().suspended = true,
            "ProviderReinstated" => self.providers.entry(provider).or_default().suspended = false,
            "ProviderAttributesSet" => {
                let pair = |line: &String| {
                    line.split_once('=').map(|(name, value)| (name.into(), value.into()))
                };
                self.providers.entry(provider).or_default().attributes =
                    lines(event, "attributes").iter().filter_map(pair).collect();
            }
            "ScopeRegistered" | "NoticeRevised" => {
                let defined = self.scopes.entry(scope).or_default();
                defined.version += 1;
                if value(event, "material") == Some(true) {
                    defined.material.push((defined.version, now));
                }
            }
            _ if user.is_empty() => {}
            _ => {
                self.apply_to_requests(now, event, &user);
                let mut subject = self.subjects.remove(&user).unwrap_or_default();
                self.apply_to_wallet(now, event, &mut subject);
                self.apply_to_consents(now, event, &mut subject);
                self.apply_to_payloads(now, event, &mut subject);
                self.subjects.insert(user, subject);
            }
        }
    }

    fn after(&self, now: Timestamp, period: &str) -> Option<Timestamp> {
        Some(now.saturating_add(self.period(period)))
    }

    fn apply_to_requests(&mut self, now: Timestamp, event: &Event, user: &str) {
        let [request_id, scope_id, provider_address] =
            ["request_id", "scope_id", "provider_address"].map(|key| text(event, key));
        match event.kind.as_str() {
            "WalletClosed" => self.requests.retain(|_, request| request.user_address != user),
            "AccessRequested" => {
                let is_replaced = |earlier: &pb::AccessRequest| {
                    earlier.user_address == user
                        && earlier.scope_id == scope_id
                        && earlier.provider_address == provider_address
                };
                self.requests.retain(|_, earlier| !is_replaced(earlier));
                let request = pb::AccessRequest {
                    request_id: request_id.clone(),
                    user_address: user.into(),
                    provider_address,
                    scope_id,
                    purpose: text(event, "purpose"),
                    duration: value::<Period>(event, "duration").map(Into::into),
                    requested_at: Some(now.into()),
                    lapses_at: self.after(now, "request_period").map(Into::into),
                };
                self.requests.insert(request_id, request);
            }
            // Any other event that names a request settles it.
            _ => drop(self.requests.remove(&request_id)),
        }
    }

    fn apply_to_wallet(&self, now: Timestamp, event: &Event, subject: &mut Subject) {
        let delegate = text(event, "delegate_address");
        match event.kind.as_str() {
            "WalletEnrolled" | "SettingsUpdated" => {
                let on = FLAGS.into_iter().filter(|flag| value(event, flag) == Some(true));
                subject.flags = on.map(Into::into).collect();
                subject.global = value(event, "global_expires_at");
                if !subject.open {
                    subject.open = true;
                    subject.enrolled_at = Some(now);
                    subject.payloads.iter_mut().for_each(|payload| payload.current_wallet = false);
                }
            }
            "WalletClosed" => {
                subject.open = false;
                subject.global = None;
                subject.consents.clear();
                subject.delegates.clear();
            }
            "DelegateAdded" => drop(subject.delegates.insert(delegate, value(event, "expires_at"))),
            "DelegateRemoved" | "DelegateExpired" => drop(subject.delegates.remove(&delegate)),
            "HoldPlaced" => drop(subject.holds.insert(text(event, "scope_id"))),
            "HoldReleased" => drop(subject.holds.remove(&text(event, "scope_id"))),
            _ => {}
        }
        // The authority's and the custodian's orders on their own wallets are no subject's activity.
        let is_order =
            matches!(event.kind.as_str(), "HoldPlaced" | "HoldReleased" | "KeyDestroyed");
        let by_subject = event.get("actor_address") == event.get("user_address") && !is_order;
        if by_subject || event.get("kind") == Some("verification") {
            subject.inactive_at = self.after(now, "inactive_period");
        }
        subject.version = value(event, "consent_version").unwrap_or(subject.version);
        subject.audit_count = value(event, "audit_sequence").unwrap_or(subject.audit_count);
    }

    fn apply_to_consents(&self, now: Timestamp, event: &Event, subject: &mut Subject) {
        let scope = text(event, "scope_id");
        let Some(defined) = self.scopes.get(&scope) else { return };
        let dormant_at = self.after(now, "dormant_period");
        match event.kind.as_str() {
            "ConsentGranted" => {
                // An active consent keeps its provider grants, and an ended one starts afresh.
                let kept = subject.consents.remove(&scope).filter(|kept| kept.ended.is_none());
                let granted = Consent {
                    granted_at: Some(now),
                    legal_at: self.after(now, "legal_period").filter(|_| defined.special),
                    dormant_at,
                    notice: value(event, "notice_version").unwrap_or(0),
                    ..kept.unwrap_or_default()
                };
                subject.consents.insert(scope.clone(), granted);
            }
            "ConsentRefreshed" | "IdentityShared" => {
                // A share also counts as use of the scopes that its own needs.
                let needs = if event.kind == "IdentityShared" { &defined.needs[..] } else { &[] };
                for used in needs.iter().chain([&scope]) {
                    if let Some(consent) = subject.consents.get_mut(used) {
                        consent.dormant_at = dormant_at;
                    }
                }
            }
            _ => {}
        }
        if let Some(consent) = subject.consents.get_mut(&scope) {
            apply_to_consent(now, event, consent);
        }
    }

    /// Schedules are worked out here from what causes them, and not taken from `ErasureScheduled`.
    fn apply_to_payloads(&self, now: Timestamp, event: &Event, subject: &mut Subject) {
        let [scope, key_id] = ["scope_id", "key_id"].map(|key| text(event, key));
        for payload in subject.payloads.iter_mut().filter(|payload| payload.scope == scope) {
            let is_due = is_past(payload.due_at, now) || is_past(payload.retain_until, now);
            match event.kind.as_str() {
                "ConsentRevoked" => {
                    payload.due_at = payload.due_at.or(self.after(now, "revocation_retention"));
                }
                "ConsentExpired" => {
                    let expired_at = value::<Timestamp>(event, "expired_at");
                    let due_at = expired_at.map(|at| at.saturating_add(payload.expiry_retention));
                    payload.due_at = payload.due_at.or(due_at);
                }
                "ConsentGranted" if !is_due => payload.due_at = None,
                // The other events are about one key.
                _ if payload.key_id != key_id => {}
                "ErasureScheduled" | "ErasureDue" => {
                    if is_asked_for(event) && !is_due {
                        payload.due_at = Some(now);
                    }
                    payload.condemned |= event.kind == "ErasureDue";
                }
                "KeyDestroyed" => payload.destroyed = true,
                _ => {}
            }
        }
        if event.kind == "PayloadStored" {
            let is_special = self.scopes.get(&scope).is_some_and(|scope| scope.special);
            subject.payloads.push(Payload {
                key_id,
                scope,
                current_wallet: true,
                due_at: None,
                retain_until: self.after(now, "legal_period").filter(|_| is_special),
                expiry_retention: self.period("expiry_retention"),
                condemned: false,
                destroyed: false,
            });
        }
    }
}

fn apply_to_consent(now: Timestamp, event: &Event, consent: &mut Consent) {
    let provider = text(event, "provider_address");
    match event.kind.as_str() {
        "ConsentGranted" | "ConsentModified" | "ConsentRefreshed" => {
            consent.purpose = text(event, "purpose");
            consent.restrictions = lines(event, "restrictions");
            consent.expires_at = value(event, "expires_at");
        }
        "ConsentRevoked" | "ConsentExpired" => {
            let cause = event.get("cause").unwrap_or(REVOKED);
            consent.ended = Some(End::new(cause, value(event, "expired_at").unwrap_or(now)));
            consent.grants.clear();
            consent.verified_by.clear();
        }
        "ConsentExpiring" => {
            if let Some(warnings) = &mut consent.warnings {
                warnings.done_to = now;
            }
        }
        "ProviderGranted" => {
            let grant = Grant {
                purpose: text(event, "purpose"),
                granted_at: Some(now),
                expires_at: value(event, "expires_at"),
                accesses: 0,
                max_accesses: value(event, "max_accesses"),
                conditions: lines(event, "conditions"),
                shared: consent.grants.remove(&provider).and_then(|earlier| earlier.shared),
            };
            consent.grants.insert(provider, grant);
        }
        "ProviderRevoked" | "ProviderGrantExpired" => drop(consent.grants.remove(&provider)),
        "IdentityShared" => {
            let Some(grant) = consent.grants.get_mut(&provider) else { return };
            grant.accesses += 1;
            if let Some(key_id) = event.get("key_id").filter(|id| !id.is_empty()) {
                grant.shared = Some((key_id.into(), now));
            }
            if event.get("kind") == Some("verification") {
                consent.verified_by.insert(provider);
            }
        }
        _ => {}
    }
}
