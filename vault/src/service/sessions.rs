//! The single-use keys to which requests are sealed. They are the requests' nonces too: a restart
//! forgets them all, so nothing that was captured can be played again.

use std::{
    collections::{HashMap, VecDeque},
    time::{Duration, Instant},
};

use crate::envelope::OneTimeKey;

const MAX_SESSIONS: usize = 65_536;
const LIFETIME: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(super) struct Sessions {
    keys: HashMap<Vec<u8>, OneTimeKey>,
    by_age: VecDeque<(Instant, Vec<u8>)>,
}

impl Sessions {
    pub(super) fn add(&mut self, key: OneTimeKey) {
        self.by_age.push_back((Instant::now(), key.public()));
        self.keys.insert(key.public(), key);
        self.forget_old();
    }

    pub(super) fn take(&mut self, public: &[u8]) -> Option<OneTimeKey> {
        self.forget_old();
        self.keys.remove(public)
    }

    pub(super) fn forget_old(&mut self) {
        while let Some((born, public)) = self.by_age.front()
            && (self.by_age.len() > MAX_SESSIONS || born.elapsed() > LIFETIME)
        {
            self.keys.remove(public);
            self.by_age.pop_front();
        }
    }
}
