//! Rebuilds the binary when a migration or one of the viewer's files is added, which the compiler alone would not notice.

fn main() {
    println!("cargo:rerun-if-changed=migrations");
    // A debug build embeds none of the viewer's files: it reads them from disk.
    if std::env::var_os("CARGO_CFG_DEBUG_ASSERTIONS").is_none() {
        println!("cargo:rerun-if-changed=server/web");
    }
    // A user's DATABASE_URL, meant for some other program, must not decide how the queries are checked.
    if std::env::var_os("SQLX_OFFLINE").is_none() {
        println!("cargo:rustc-env=SQLX_OFFLINE=true");
    }
    println!("cargo:rerun-if-env-changed=SQLX_OFFLINE");
}
