//! Reloads a routing table while threads go on routing by it.
//!
//! A reload replaces the whole table, and a single new route is applied without copying it. No lookup
//! waits for either, and none sees a table that is half loaded.

use std::collections::HashMap;
use std::net::Ipv4Addr;
use std::thread;
use std::time::Duration;

use pairlock::PairLock;

const BY_DAY: &str = "0.0.0.0/0 fibre\n10.0.0.0/8 office\n10.9.0.0/16 lab";
const BY_NIGHT: &str = "0.0.0.0/0 backup\n10.0.0.0/8 office";
const MISTYPED: &str = "0.0.0.0/0 fibre\n10.0.0.0/80 office";

/// The link for each network, which is a prefix and its length.
#[derive(Clone, Default)]
struct Table(HashMap<(u32, u32), String>);

impl Table {
    fn parse(text: &str) -> Result<Self, String> {
        let mut table = Self::default();
        for line in text.lines() {
            let (address, length, link) =
                parse_route(line).ok_or_else(|| format!("{line:?} is not a route"))?;
            table.add(address, length, link);
        }
        Ok(table)
    }

    fn add(&mut self, address: Ipv4Addr, length: u32, link: &str) {
        self.0.insert(network(address, length), link.into());
    }

    /// The link of the longest prefix that matches.
    fn route(&self, address: Ipv4Addr) -> Option<&str> {
        let mut networks = (0..=32).rev().map(|length| network(address, length));
        networks.find_map(|network| self.0.get(&network).map(String::as_str))
    }
}

fn parse_route(line: &str) -> Option<(Ipv4Addr, u32, &str)> {
    let (network, link) = line.split_once(' ')?;
    let (address, length) = network.split_once('/')?;
    let length = length.parse().ok().filter(|&length| length <= 32)?;
    Some((address.parse().ok()?, length, link))
}

fn network(address: Ipv4Addr, length: u32) -> (u32, u32) {
    (address.to_bits().unbounded_shr(32 - length), length)
}

/// Routes packets to `address` until they are sent to `last`, and reports each change of link.
fn forward(table: &PairLock<Table>, address: Ipv4Addr, last: &str) {
    let (mut current, mut packets) = (String::new(), 0_u64);
    while current != last {
        let table = table.load();
        let link = table
            .route(address)
            .expect("every table has a default route");
        if link != current {
            link.clone_into(&mut current);
            // A read should be short, so this one ends before the printing.
            drop(table);
            println!("{address} goes by {current} from packet {packets}");
        }
        packets += 1;
    }
}

fn main() -> Result<(), String> {
    let table = &PairLock::with_clone(Table::parse(BY_DAY)?);
    let addresses = [Ipv4Addr::new(10, 9, 0, 7), Ipv4Addr::new(192, 0, 2, 1)];
    thread::scope(|scope| {
        for address in addresses {
            scope.spawn(move || forward(table, address, "tunnel"));
        }
        for text in [BY_NIGHT, MISTYPED, BY_DAY] {
            thread::sleep(Duration::from_millis(20));
            match Table::parse(text) {
                Ok(new) => drop(table.set(new)),
                Err(error) => println!("keeping the old table: {error}"),
            }
        }
        for address in addresses {
            thread::sleep(Duration::from_millis(20));
            table.apply(move |table| table.add(address, 32, "tunnel"));
        }
    });
    Ok(())
}
