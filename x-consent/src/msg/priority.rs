//! What a host needs to know to put withdrawals first, without reading the state.

use super::{Action, Change, Msg, Order, SettingsUpdate};
use crate::Address;

impl Msg {
    /// Whose wallet the message is most likely to read. A host may fetch it ahead.
    pub fn subject(&self) -> Address {
        match &self.action {
            Action::Share(share) => share.user,
            Action::RequestAccess(ask) => ask.user,
            Action::OnBehalf { user, .. } | Action::Expire { user, .. } => *user,
            _ => self.signer,
        }
    }

    /// If the message takes access away: the subject whose data, or the provider whose
    /// standing, it concerns.
    pub fn withdraws(&self) -> Option<Address> {
        match &self.action {
            Action::Change(change) => change.is_withdrawal().then_some(self.signer),
            Action::OnBehalf { user, change } => change.is_withdrawal().then_some(*user),
            Action::RevokeReceipt { receipt, .. } if receipt.user == self.signer => {
                Some(self.signer)
            }
            Action::Order(Order::Revoke { user, .. }) => Some(*user),
            Action::Order(Order::SetSuspended { provider, suspended: true, .. }) => Some(*provider),
            _ => None,
        }
    }

    /// If the message is a share, or a redemption by someone else: its subject and its signer.
    pub fn shares(&self) -> Option<[Address; 2]> {
        match &self.action {
            Action::Share(share) => Some([share.user, share.provider]),
            Action::RedeemReceipt(receipt) if receipt.user != self.signer => {
                Some([receipt.user, self.signer])
            }
            _ => None,
        }
    }
}

impl Change {
    fn is_withdrawal(&self) -> bool {
        match self {
            Self::Settings(update) => update.turns_a_flag_off(),
            Self::Revoke { .. } | Self::RevokeAll { .. } | Self::RevokeProvider { .. } => true,
            Self::Erase(_) | Self::Close | Self::Undelegate(_) => true,
            _ => false,
        }
    }
}

impl SettingsUpdate {
    fn turns_a_flag_off(&self) -> bool {
        let flags = [
            self.share_with_providers,
            self.share_for_verification,
            self.allow_re_verification,
            self.allow_derived_feature_sharing,
        ];
        flags.contains(&Some(false))
    }
}
