macro_rules! sdk_codes {
    ($($variant:ident = $number:literal, $name:literal, $description:literal;)*) => {
        /// The errors of the Cosmos SDK's own codespace that this chain returns.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum SdkCode {
            $(#[doc = $description] $variant = $number,)*
        }

        impl SdkCode {
            /// The code with this number.
            pub fn from_number(number: u32) -> Option<Self> {
                match number {
                    $($number => Some(Self::$variant),)*
                    _ => None,
                }
            }

            /// The name that the CLI reports.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The SDK's wording, which ends every log and which clients match on.
            pub fn description(self) -> &'static str {
                match self {
                    $(Self::$variant => $description,)*
                }
            }
        }
    };
}

sdk_codes! {
    Internal = 1, "internal", "internal";
    TxDecode = 2, "tx_decode", "tx parse error";
    Unauthorized = 4, "unauthorized", "unauthorized";
    UnknownRequest = 6, "unknown_request", "unknown request";
    InvalidAddress = 7, "invalid_address", "invalid address";
    InvalidPubKey = 8, "invalid_pubkey", "invalid pubkey";
    InvalidCoins = 10, "invalid_coins", "invalid coins";
    OutOfGas = 11, "out_of_gas", "out of gas";
    MemoTooLarge = 12, "memo_too_large", "memo too large";
    TooManySignatures = 14, "too_many_signatures", "maximum number of signatures exceeded";
    NoSignatures = 15, "no_signatures", "no signatures supplied";
    InvalidRequest = 18, "invalid_request", "invalid request";
    MempoolIsFull = 20, "mempool_full", "mempool is full";
    TxTooLarge = 21, "tx_too_large", "tx too large";
    InvalidHeight = 26, "invalid_height", "invalid height";
    TxTimeoutHeight = 30, "tx_timeout_height", "tx timeout height";
    UnknownExtensionOptions = 31, "unknown_extension", "unknown extension options";
    WrongSequence = 32, "wrong_sequence", "incorrect account sequence";
    StaleNode = 36, "stale_node", "conflict";
    InvalidGasLimit = 41, "invalid_gas_limit", "invalid gas limit";
}

impl SdkCode {
    /// The codespace that these numbers belong to.
    pub const CODESPACE: &'static str = "sdk";
}
