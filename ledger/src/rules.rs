//! Deadlines, the gate and the release rule, from the manual.

use x_consent::{Event, Period, Timestamp};

use crate::{Grant, Ledger, Payload, Subject, is_past};

impl Ledger {
    /// How and when a consent ends or ended.
    pub(crate) fn end(&self, subject: &Subject, scope: &str) -> Option<(String, Timestamp)> {
        let (consent, defined) = (subject.consents.get(scope)?, self.scopes.get(scope)?);
        let needed =
            defined.needs.iter().filter_map(|needed| Some(self.end(subject, needed)?.1)).min();
        let revised = defined
            .material
            .iter()
            .filter(|(version, _)| *version > consent.notice)
            .map(|(_, at)| *at)
            .min();
        let causes = [
            ("time", consent.expires_at),
            ("global", subject.global),
            ("legal", consent.legal_at),
            ("dependency", needed),
            ("notice", revised),
            ("inactive", subject.inactive_at),
            ("dormant", consent.dormant_at),
        ];
        let earliest = causes
            .into_iter()
            .filter_map(|(cause, at)| Some((cause.to_owned(), at?)))
            .min_by_key(|(_, at)| *at);
        consent.ended.clone().or(earliest)
    }

    /// Rows 1 to 4 of the gate.
    pub fn live(&self, user: &str, scope: &str, now: Timestamp) -> Result<(), &'static str> {
        let subject =
            self.subjects.get(user).filter(|subject| subject.open).ok_or("wallet_not_found")?;
        self.scopes.get(scope).ok_or("unknown_scope")?;
        match self.end(subject, scope) {
            Some((how, at)) if how != "revoked" => {
                if now < at {
                    Ok(())
                } else {
                    Err("consent_expired")
                }
            }
            _ => Err("consent_not_granted"),
        }
    }

    /// The gate: the name of the first error, if there is one. An empty purpose is not stated.
    pub fn gate(
        &self,
        user: &str,
        scope: &str,
        provider: &str,
        kind: &str,
        purpose: &str,
        now: Timestamp,
    ) -> Result<(), &'static str> {
        let grant = self.access(user, scope, provider, kind, purpose, now)?;
        if grant.max_accesses == Some(grant.accesses) {
            Err("access_limit_reached")
        } else {
            Ok(())
        }
    }

    fn access(
        &self,
        user: &str,
        scope: &str,
        provider: &str,
        kind: &str,
        purpose: &str,
        now: Timestamp,
    ) -> Result<&Grant, &'static str> {
        self.live(user, scope, now)?;
        let (subject, registered) =
            (&self.subjects[user], self.providers.get(provider).filter(|p| !p.suspended));
        let consent = &subject.consents[scope];
        let grant = consent.grants.get(provider).filter(|grant| !is_past(grant.expires_at, now));
        let (grant, registered) = grant.zip(registered).ok_or("provider_not_authorized")?;
        let flags: &[&str] = match kind {
            "data" => &["share_with_providers"],
            "verification" if consent.verified_by.contains(provider) => {
                &["share_for_verification", "allow_re_verification"]
            }
            "verification" => &["share_for_verification"],
            _ => &["allow_derived_feature_sharing"],
        };
        let holds = |condition: &String| {
            let name = condition.split(['<', '=', '>', '!']).next()?;
            let bound = condition[name.len()..].trim_start_matches(['<', '=', '>', '!']);
            let order = millionths(registered.attributes.get(name)?)?.cmp(&millionths(bound)?);
            Some(match &condition[name.len()..condition.len() - bound.len()] {
                "!=" => order.is_ne(),
                sign => {
                    (order.is_lt() && sign.contains('<'))
                        || (order.is_eq() && sign.contains('='))
                        || (order.is_gt() && sign.contains('>'))
                }
            })
        };
        if !flags.iter().all(|flag| subject.flags.contains(*flag)) {
            Err("sharing_disabled")
        } else if !purpose.is_empty() && purpose != grant.purpose {
            Err("purpose_mismatch")
        } else if !grant.conditions.iter().all(|condition| holds(condition) == Some(true)) {
            Err("condition_not_met")
        } else {
            Ok(grant)
        }
    }

    pub(crate) fn erasure_due(&self, subject: &Subject, payload: &Payload) -> Option<Timestamp> {
        let is_unscheduled = payload.due_at.is_none();
        let on_expiry = self.end(subject, &payload.scope).filter(|_| is_unscheduled);
        let on_expiry = on_expiry.map(|(_, at)| at.saturating_add(payload.expiry_retention));
        [payload.due_at, payload.retain_until, on_expiry].into_iter().flatten().min()
    }

    /// The key id that `reader` may have decrypted, or the name of the refusal.
    pub fn release(
        &self,
        user: &str,
        scope: &str,
        reader: &str,
        now: Timestamp,
    ) -> Result<&str, &'static str> {
        let subject = self.subjects.get(user).ok_or("wallet_not_found")?;
        self.scopes.get(scope).ok_or("unknown_scope")?;
        let payload = subject
            .payloads
            .iter()
            .rfind(|p| p.scope == scope && p.current_wallet)
            .ok_or("payload_not_found")?;
        if is_past(self.erasure_due(subject, payload), now) {
            return Err("payload_erased");
        }
        if reader != user {
            let shared = self.access(user, scope, reader, "data", "", now)?.shared.as_ref();
            let recent = shared.filter(|(key, at)| {
                *key == payload.key_id && now.since(*at) < Period::from_secs(600)
            });
            recent.ok_or("provider_not_authorized")?;
        }
        Ok(&payload.key_id)
    }

    /// The events that time owes a subject by `now`, oldest first. Warnings and requests are apart.
    pub fn overdue(&self, user: &str, now: Timestamp) -> Vec<Event> {
        let Some(subject) = self.subjects.get(user) else { return Vec::new() };
        let event = |kind: &str| Event::new(kind).with("user_address", user);
        let mut owed = Vec::new();
        for (scope, consent) in
            subject.consents.iter().filter(|(_, consent)| consent.ended.is_none())
        {
            let Some((cause, end)) = self.end(subject, scope) else { continue };
            owed.push((
                end,
                event("ConsentExpired")
                    .with("scope_id", scope)
                    .with("expired_at", end)
                    .with("cause", cause),
            ));
            for (provider, grant) in &consent.grants {
                let event = event("ProviderGrantExpired")
                    .with("scope_id", scope)
                    .with("provider_address", provider);
                owed.extend(
                    grant
                        .expires_at
                        .filter(|at| *at < end)
                        .map(|at| (at, event.with("expired_at", at))),
                );
            }
        }
        for (delegate, end) in &subject.delegates {
            owed.extend(end.map(|at| {
                (
                    at,
                    event("DelegateExpired")
                        .with("delegate_address", delegate)
                        .with("expired_at", at),
                )
            }));
        }
        let is_held = |payload: &Payload| {
            subject.holds.contains("") || subject.holds.contains(&payload.scope)
        };
        for payload in
            subject.payloads.iter().filter(|payload| !payload.condemned && !is_held(payload))
        {
            let event = event("ErasureDue")
                .with("scope_id", &payload.scope)
                .with("key_id", &payload.key_id);
            owed.extend(
                self.erasure_due(subject, payload).map(|at| (at, event.with("due_at", at))),
            );
        }
        let cleared = subject
            .flags
            .iter()
            .fold(event("SettingsUpdated"), |event, flag| event.with(flag, true));
        owed.extend(subject.global.map(|at| (at, cleared.with("global_expires_at", ""))));
        owed.sort_by_key(|(at, _)| *at);
        owed.into_iter().filter(|(at, _)| *at <= now).map(|(_, event)| event).collect()
    }

    /// The days of the warning that a consent is owed by `now`, if any.
    pub(crate) fn warning(&self, subject: &Subject, scope: &str, now: Timestamp) -> Option<u16> {
        let consent = subject.consents.get(scope).filter(|consent| consent.ended.is_none())?;
        let (end, (about, done_to)) = (self.end(subject, scope)?.1, consent.warned?);
        let is_owed =
            |days: &u16| (done_to..=now).contains(&end.saturating_sub(Period::from_days(*days)));
        let is_new = |days: &u16| end.saturating_sub(Period::from_days(*days)) != done_to;
        [1, 7, 30].into_iter().filter(is_new).find(is_owed).filter(|_| about == end && now < end)
    }

    /// Something that the queues still owe by `now`, of any kind, if there is anything.
    pub fn backlog(&self, now: Timestamp) -> Option<String> {
        let lapsed = self
            .requests
            .values()
            .find(|request| is_past(request.lapses_at.and_then(|at| at.try_into().ok()), now));
        let owed = self.subjects.iter().find_map(|(user, subject)| {
            let unwarned =
                subject.consents.keys().find(|scope| self.warning(subject, scope, now).is_some());
            let unwarned = unwarned.map(|scope| format!("a warning to {user} about {scope}"));
            self.overdue(user, now).first().map(|event| format!("{event:?}")).or(unwarned)
        });
        owed.or(lapsed.map(|request| format!("the lapse of {}", request.request_id)))
    }
}

fn millionths(text: &str) -> Option<i128> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    format!("{whole}{fraction:0<6}").parse().ok()
}
