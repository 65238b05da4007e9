//! Rebuilds the binary when a migration is added, which the compiler alone would not notice.

fn main() {
    println!("cargo:rerun-if-changed=migrations");
    // A user's DATABASE_URL, meant for some other program, must not decide how the queries are checked.
    if std::env::var_os("SQLX_OFFLINE").is_none() {
        println!("cargo:rustc-env=SQLX_OFFLINE=true");
    }
    println!("cargo:rerun-if-env-changed=SQLX_OFFLINE");
}
