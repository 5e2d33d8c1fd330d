//! Two functions take the same two locks in opposite orders. This run does not hang, and still
//! gets a warning that says which lines to look at.

use lockorder::Mutex;

static ACCOUNTS: Mutex<Vec<u64>> = Mutex::named("accounts", Vec::new());
static AUDIT: Mutex<Vec<String>> = Mutex::named("audit", Vec::new());

fn open_account(deposit: u64) {
    let mut accounts = ACCOUNTS.lock().unwrap();
    accounts.push(deposit);
    AUDIT.lock().unwrap().push(format!("opened with {deposit}"));
}

fn audit() {
    let mut audit = AUDIT.lock().unwrap();
    let total: u64 = ACCOUNTS.lock().unwrap().iter().sum();
    audit.push(format!("total {total}"));
}

fn main() {
    open_account(100);
    let auditor = std::thread::Builder::new().name("auditor".into());
    auditor.spawn(audit).unwrap().join().unwrap();
    println!("findings: {}", lockorder::reports().len());
}
