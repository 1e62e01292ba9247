//! Finding the addresses in a list, however it was saved.

use std::{collections::BTreeSet, path::Path};

use consent_client::{spreadsheet, text_file};
use x_consent::Address;

use crate::{failure::Failure, output::Names};

const MAX_BYTES: u64 = 128 << 20;
const MAX_ROWS: usize = 1_000_000;
const SUBJECT_HEADERS: [&str; 5] = ["user_address", "user", "subject", "address", "wallet"];

type Row = (u64, Vec<String>);

pub(super) struct People {
    /// Each row's number, with its address or with what is wrong.
    pub rows: Vec<(u64, Result<Address, String>)>,
    /// The rows above the first address, taken for a title or a header.
    pub skipped: Vec<u64>,
}

pub(super) fn read(path: &Path, column: Option<&str>, names: &Names) -> Result<People, Failure> {
    let text = if path == "-" {
        text_file::read_ascii_from(std::io::stdin(), MAX_BYTES)
    } else {
        std::fs::File::open(path).and_then(|file| text_file::read_ascii_from(file, MAX_BYTES))
    };
    let rows = spreadsheet::read(&text.map_err(Failure::io(format!("read {}", path.display())))?);
    find(&rows, column, names)
        .map_err(|why| Failure::misuse("invalid_list", format!("{}: {why}", path.display())))
}

fn words(cell: &str) -> impl Iterator<Item = &str> {
    cell.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// Mistyped addresses count too, so that a bad first row is reported and not taken for a header.
fn looks_like_an_address(word: &str) -> bool {
    word.to_ascii_lowercase().starts_with("consent1") || (word.len() > 32 && word.contains('1'))
}

fn address_in(cell: &str, names: &Names) -> Result<Address, String> {
    let found: Vec<_> = words(cell).filter(|word| looks_like_an_address(word)).collect();
    match found.as_slice() {
        // Mixed case is no Bech32, but it is how a spreadsheet capitalises, and the checksum still holds.
        [word] => word.to_lowercase().parse().map_err(|error: x_consent::Error| error.to_string()),
        [] if cell.trim().is_empty() => Err("it has no address".into()),
        [] => names.address_of(cell.trim()).ok_or_else(|| {
            format!("{:?} is not an address", cell.chars().take(60).collect::<String>())
        }),
        _ => Err("it has several addresses".into()),
    }
}

fn find(rows: &[Row], column: Option<&str>, names: &Names) -> Result<People, String> {
    if rows.len() > MAX_ROWS {
        return Err(format!("it has more than {MAX_ROWS} rows"));
    }
    let columns_with = |test: &dyn Fn(&str) -> bool| {
        let places = |(index, (_, cells)): (usize, &Row)| {
            cells
                .iter()
                .enumerate()
                .filter(|(_, cell)| test(cell))
                .map(|(place, _)| (index, place))
                .collect::<Vec<_>>()
        };
        rows.iter().enumerate().flat_map(places).collect::<Vec<_>>()
    };
    // Key names count only where there is no address: a column of people's names is no list of keys.
    let is_key_name = |cell: &str| names.address_of(cell.trim()).is_some();
    let mut cells = columns_with(&|cell| words(cell).any(looks_like_an_address));
    if cells.is_empty() {
        cells = columns_with(&is_key_name);
    }
    let columns: BTreeSet<_> = cells.iter().map(|(_, place)| *place).collect();
    let first = cells.first().ok_or("it has no addresses")?.0;
    let titled = |title: &str| {
        let is_title = |cell: &String| {
            cell.trim()
                .replace([' ', '-'], "_")
                .eq_ignore_ascii_case(&title.replace([' ', '-'], "_"))
        };
        rows[..first].iter().rev().find_map(|(_, cells)| cells.iter().position(is_title))
    };

    let place = match (column, columns.first()) {
        (Some(asked), _) => {
            let numbered = asked.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
            titled(asked).or(numbered).ok_or_else(|| format!("it has no column {asked:?}"))?
        }
        (None, Some(only)) if columns.len() == 1 => *only,
        // One line of addresses is a list, not a row.
        _ if rows.len() == 1 => {
            let (number, cells) = &rows[0];
            let filled = cells.iter().filter(|cell| !cell.trim().is_empty());
            return Ok(People {
                rows: filled.map(|cell| (*number, address_in(cell, names))).collect(),
                skipped: Vec::new(),
            });
        }
        _ => SUBJECT_HEADERS
            .into_iter()
            .filter_map(titled)
            .find(|place| columns.contains(place))
            .ok_or("several columns hold addresses; choose one with --column")?,
    };
    let cell = |cells: &'_ [String]| cells.get(place).cloned().unwrap_or_default();
    let start =
        rows[..first].iter().position(|(_, cells)| is_key_name(&cell(cells))).unwrap_or(first);
    Ok(People {
        rows: rows[start..]
            .iter()
            .map(|(number, cells)| (*number, address_in(&cell(cells), names)))
            .collect(),
        skipped: rows[..start].iter().map(|(number, _)| *number).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: Address = Address::from_bytes([0xa1; 20]);
    const B: Address = Address::from_bytes([0xb2; 20]);

    /// Each row's number, with `a`, `b`, or `!` if it is bad.
    fn found(text: &str, column: Option<&str>) -> Result<String, String> {
        let text = text
            .replace("$a", &A.to_string())
            .replace("$b", &B.to_string())
            .replace("$A", &A.to_string().to_uppercase());
        let people = find(
            &spreadsheet::read(&text),
            column,
            &[(B, "bob".to_owned())].into_iter().collect(),
        )?;
        let letter = |found| {
            [(Ok(A), 'a'), (Ok(B), 'b')]
                .into_iter()
                .find(|(address, _)| *address == found)
                .map_or('!', |(_, letter)| letter)
        };
        Ok(people
            .rows
            .into_iter()
            .map(|(row, found)| format!("{row}{}", letter(found)))
            .collect::<Vec<_>>()
            .join(" "))
    }

    #[test]
    fn lists_are_read_as_people_save_them() {
        for (text, expected) in [
            ("$a\n$b", "1a 2b"),
            ("$a, $b,", "1a 1b"),
            ("bob\n$A\n", "1b 2a"),
            (
                "Customers, March\r\n\r\nName;Wallet\r\nbob;'$A \r\n;\r\nDoe, Jo;$b\r\nEve;\r\n",
                "4a 6b 7!",
            ),
            ("provider\tUser address\n$b\t$a\n$a\t$b", "2a 3b"),
            ("consent1typo\n$a\nnonsense\n$a $b", "1! 2a 3! 4!"),
        ] {
            assert_eq!(found(text, None).as_deref(), Ok(expected), "{text:?}");
        }
    }

    #[test]
    fn a_column_is_never_guessed() {
        let text = "from,to\n$a,$b\n$a,$a";
        assert!(found(text, None).unwrap_err().contains("--column"));
        assert_eq!(
            [found(text, Some("TO")), found(text, Some("1"))],
            [Ok("2b 3a".into()), Ok("2a 3a".into())]
        );
    }
}
