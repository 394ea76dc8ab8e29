//! Job folders on disk. See docs/formats.md.

mod bookmarks;
mod cells;
mod file;
mod folder;
mod manifest;
mod outbox;
mod run;
mod shard;
mod store;

pub use self::folder::Job;
pub use self::manifest::{Kind, Part, Request};
pub use self::run::Run;
pub use self::shard::{Role, Shard};
pub use self::store::Store;
