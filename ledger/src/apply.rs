//! What each event does, and whether it could have happened.

use std::str::FromStr;

use consent_proto::v1 as pb;
use x_consent::{Event, Period, Timestamp};

use crate::{Consent, Grant, Ledger, Payload, Provider, Scope, Subject, Violation, is_past};

const FLAGS: [&str; 4] = [
    "share_with_providers",
    "share_for_verification",
    "allow_re_verification",
    "allow_derived_feature_sharing",
];

fn text(event: &Event, key: &str) -> String {
    event.get(key).unwrap_or_default().to_owned()
}

fn value<T: FromStr>(event: &Event, key: &str) -> Option<T> {
    event.get(key)?.parse().ok()
}

fn lines(event: &Event, key: &str) -> Vec<String> {
    text(event, key).lines().map(str::to_owned).collect()
}

impl Ledger {
    /// Takes the events of one transaction, or of one block's sweep, having checked each.
    pub fn observe(&mut self, now: Timestamp, events: &[Event]) -> Result<(), Violation> {
        let mut has_acted = false;
        for event in events {
            self.check(now, event, has_acted)?;
            has_acted |= event.get("actor_address").is_some();
            self.apply(now, event);
        }
        for user in events.iter().filter_map(|event| event.get("user_address")) {
            self.rearm(user, now);
        }
        Ok(())
    }

    fn check(&self, now: Timestamp, event: &Event, has_acted: bool) -> Result<(), Violation> {
        let broken = |invariant, why: &dyn std::fmt::Debug| {
            Err(Violation::new(invariant, format!("{event:?} at {now}: {why:?}")))
        };
        let [user, scope, provider] =
            ["user_address", "scope_id", "provider_address"].map(|key| text(event, key));
        let (subject, overdue) = (self.subjects.get(&user), self.overdue(&user, now));
        if let Some(sequence) = value::<u64>(event, "audit_sequence")
            && sequence != subject.map_or(0, |subject| subject.audit_count) + 1
        {
            return broken("no event is lost", &"its audit sequence leaves a gap");
        }
        if event.get("actor_address").is_some() && !has_acted && !overdue.is_empty() {
            return broken("expiry is final", &overdue);
        }
        let is_owed = || {
            overdue.iter().any(|owed| {
                owed.kind == event.kind
                    && owed.attributes.iter().all(|(key, value)| event.get(key) == Some(value))
            })
        };
        match event.kind.as_str() {
            "IdentityShared" => match self.gate(
                &user,
                &scope,
                &provider,
                &text(event, "kind"),
                &text(event, "purpose"),
                now,
            ) {
                Err(error) => broken("an allowed share implies every gate rule", &error),
                Ok(()) => Ok(()),
            },
            // An erasure that someone asks for is due by that very message.
            "ErasureDue"
                if matches!(event.get("trigger"), Some("request" | "closure" | "replacement"))
                    && value(event, "due_at") == Some(now) =>
            {
                Ok(())
            }
            "ConsentExpired" | "ProviderGrantExpired" | "DelegateExpired" | "ErasureDue"
                if !is_owed() =>
            {
                broken("each lapse is announced once, with its deadline", &overdue)
            }
            "AccessLapsed" => {
                let lapses_at = self
                    .requests
                    .get(&text(event, "request_id"))
                    .and_then(|r| r.lapses_at?.try_into().ok());
                let is_right = is_past(lapses_at, now) && lapses_at == value(event, "lapsed_at");
                if is_right {
                    Ok(())
                } else {
                    broken("each lapse is announced once, with its deadline", &lapses_at)
                }
            }
            "ConsentExpiring" => {
                match subject.and_then(|subject| self.warning(subject, &scope, now)) {
                    Some(days) if Some(days) == value(event, "days") => Ok(()),
                    owed => broken("each warning comes once, and is the most urgent", &owed),
                }
            }
            _ => Ok(()),
        }
    }

    fn rearm(&mut self, user: &str, now: Timestamp) {
        let Some(subject) = self.subjects.get(user) else { return };
        let ends: Vec<_> = subject
            .consents
            .keys()
            .map(|scope| self.end(subject, scope).map(|(_, at)| at))
            .collect();
        for (consent, end) in
            self.subjects.get_mut(user).into_iter().flat_map(|s| s.consents.values_mut()).zip(ends)
        {
            consent.warned = consent
                .warned
                .filter(|(about, _)| Some(*about) == end)
                .or(end.map(|end| (end, now)));
        }
    }

    /// Takes one event on trust.
    pub fn apply(&mut self, now: Timestamp, event: &Event) {
        let [user, scope, provider] =
            ["user_address", "scope_id", "provider_address"].map(|key| text(event, key));
        match event.kind.as_str() {
            "ParamsUpdated" => self
                .periods
                .iter_mut()
                .for_each(|(name, period)| *period = value(event, name).unwrap_or(*period)),
            "ProviderRegistered" => drop(self.providers.insert(provider, Provider::default())),
            "ProviderSuspended" | "ProviderReinstated" => {
                self.providers.entry(provider).or_default().suspended =
                    event.kind == "ProviderSuspended";
            }
            "ProviderAttributesSet" => {
                let pair = |line: &String| {
                    line.split_once('=').map(|(name, value)| (name.into(), value.into()))
                };
                self.providers.entry(provider).or_default().attributes =
                    lines(event, "attributes").iter().filter_map(pair).collect();
            }
            "ScopeRegistered" | "NoticeRevised" => {
                let defined: &mut Scope = self.scopes.entry(scope).or_default();
                defined.version += 1;
                defined.material.extend(
                    (value(event, "material") == Some(true)).then_some((defined.version, now)),
                );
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
        self.requests.remove(&request_id);
        if event.kind == "WalletClosed" {
            self.requests.retain(|_, request| request.user_address != user);
        }
        if event.kind == "AccessRequested" {
            self.requests.retain(|_, r| {
                (&*r.user_address, &r.scope_id, &r.provider_address)
                    != (user, &scope_id, &provider_address)
            });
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
    }

    fn apply_to_wallet(&self, now: Timestamp, event: &Event, subject: &mut Subject) {
        let delegate = text(event, "delegate_address");
        match event.kind.as_str() {
            "WalletEnrolled" | "SettingsUpdated" => {
                subject.flags = FLAGS
                    .into_iter()
                    .filter(|flag| value(event, flag) == Some(true))
                    .map(Into::into)
                    .collect();
                subject.global = value(event, "global_expires_at");
                if !std::mem::replace(&mut subject.open, true) {
                    subject.enrolled_at = Some(now);
                    subject.payloads.iter_mut().for_each(|payload| payload.current_wallet = false);
                }
            }
            "WalletClosed" => {
                (subject.open, subject.global) = (false, None);
                (subject.consents, subject.delegates) = Default::default();
            }
            "DelegateAdded" => drop(subject.delegates.insert(delegate, value(event, "expires_at"))),
            "DelegateRemoved" | "DelegateExpired" => drop(subject.delegates.remove(&delegate)),
            "HoldPlaced" => drop(subject.holds.insert(text(event, "scope_id"))),
            "HoldReleased" => drop(subject.holds.remove(&text(event, "scope_id"))),
            _ => {}
        }
        // The authority's and the custodian's orders on their own wallets are not a subject's activity.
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
        let (kind, scope, provider) =
            (event.kind.as_str(), text(event, "scope_id"), text(event, "provider_address"));
        let (Some(defined), dormant_at) =
            (self.scopes.get(&scope), self.after(now, "dormant_period"))
        else {
            return;
        };
        if kind == "ConsentGranted" {
            let kept = subject
                .consents
                .remove(&scope)
                .filter(|consent| consent.ended.is_none())
                .unwrap_or_default();
            let (legal_at, notice) = (
                self.after(now, "legal_period").filter(|_| defined.special),
                value(event, "notice_version"),
            );
            let granted = Consent {
                granted_at: Some(now),
                legal_at,
                dormant_at,
                notice: notice.unwrap_or(0),
                ..kept
            };
            subject.consents.insert(scope.clone(), granted);
        }
        for needed in defined.needs.iter().filter(|_| kind == "IdentityShared") {
            subject.consents.entry(needed.clone()).or_default().dormant_at = dormant_at;
        }
        let Some(consent) = subject.consents.get_mut(&scope) else { return };
        match kind {
            "ConsentGranted" | "ConsentModified" | "ConsentRefreshed" => {
                (consent.purpose, consent.restrictions) =
                    (text(event, "purpose"), lines(event, "restrictions"));
                consent.expires_at = value(event, "expires_at");
                consent.dormant_at =
                    if kind == "ConsentModified" { consent.dormant_at } else { dormant_at };
            }
            "ConsentRevoked" | "ConsentExpired" => {
                let how = event.get("cause").unwrap_or("revoked").to_owned();
                consent.ended = Some((how, value(event, "expired_at").unwrap_or(now)));
                (consent.grants, consent.verified_by) = Default::default();
            }
            "ConsentExpiring" => consent.warned = consent.warned.map(|(about, _)| (about, now)),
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
                consent.dormant_at = dormant_at;
                consent
                    .verified_by
                    .extend((event.get("kind") == Some("verification")).then(|| provider.clone()));
                let grant = consent.grants.entry(provider).or_default();
                grant.accesses += 1;
                grant.shared = event
                    .get("key_id")
                    .filter(|id| !id.is_empty())
                    .map(|id| (id.into(), now))
                    .or(grant.shared.take());
            }
            _ => {}
        }
    }

    /// Schedules are worked out here from what causes them, and not taken from `ErasureScheduled`.
    fn apply_to_payloads(&self, now: Timestamp, event: &Event, subject: &mut Subject) {
        let (scope, key_id) = (text(event, "scope_id"), text(event, "key_id"));
        let is_asked_for =
            matches!(event.get("trigger"), Some("request" | "closure" | "replacement"));
        for payload in subject.payloads.iter_mut().filter(|payload| payload.scope == scope) {
            let is_due = is_past(payload.due_at, now) || is_past(payload.retain_until, now);
            let on_expiry = value::<Timestamp>(event, "expired_at")
                .map(|at| at.saturating_add(payload.expiry_retention));
            match event.kind.as_str() {
                "ConsentRevoked" => {
                    payload.due_at = payload.due_at.or(self.after(now, "revocation_retention"))
                }
                "ConsentExpired" => payload.due_at = payload.due_at.or(on_expiry),
                "ConsentGranted" if !is_due => payload.due_at = None,
                _ if payload.key_id != key_id => {}
                "ErasureScheduled" | "ErasureDue" if is_asked_for && !is_due => {
                    payload.due_at = Some(now)
                }
                "KeyDestroyed" => payload.destroyed = true,
                _ => {}
            }
            payload.condemned |= event.kind == "ErasureDue" && payload.key_id == key_id;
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
