//! A checksum of a whole file, kept as text in HDF5's user block at its start.
//!
//! HDF5's own checksums leave out contiguous data and padding. This one covers every byte, and is
//! checked without HDF5. Each rank reads an even share.

use crc32fast::Hasher;
use std::fs::{File, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::{Error, Result};
use crate::parallel::Comm;

/// The user block's length.
pub const LENGTH: u64 = 512;

/// Each rank has `checked` some ranges of bytes, with these checksums. They are not read again. Collective.
pub fn apply(comm: &Comm, path: &Path, checked: &[(Range<u64>, u32)]) -> Result<()> {
    let known = checked.iter().filter(|(bytes, _)| !bytes.is_empty());
    let known = known.map(|(bytes, sum)| [bytes.start, bytes.end, u64::from(*sum)]);
    let mut known = comm.gather(known.collect()).concat();
    known.sort_unstable();
    let record = || {
        let file = OpenOptions::new().read(true).write(true).open(path)?;
        let (length, mut whole, mut passed) = (file.metadata()?.len(), Hasher::new(), LENGTH);
        for [start, end, known_sum] in known.into_iter().chain([[length, length, 0]]) {
            let between = of_bytes(&file, passed..start)?;
            whole.combine(&Hasher::new_with_initial_len(between, start - passed));
            whole.combine(&Hasher::new_with_initial_len(known_sum as u32, end - start));
            passed = end;
        }
        file.write_all_at(&block(length, whole), 0)
    };
    comm.on_root(|| record().map_err(Error::failure))
}

/// Collective.
pub fn verify(comm: &Comm, path: &Path) -> Result<()> {
    let expected = compute(comm, path)?;
    comm.on_root(|| {
        let mut found = vec![0; expected.len()];
        match File::open(path).and_then(|file| file.read_exact_at(&mut found, 0)) {
            Ok(()) if found == expected => Ok(()),
            _ => Err(Error::input("it is damaged: its length or its checksum is wrong")),
        }
    })
}

fn compute(comm: &Comm, path: &Path) -> Result<Vec<u8>> {
    let length = comm.on_root(|| path.metadata().map(|file| file.len()).map_err(Error::failure))?;
    let share = comm.share_of(length.saturating_sub(LENGTH) as usize);
    let bytes = LENGTH + share.start as u64..LENGTH + share.end as u64;
    let ours = comm
        .agree(File::open(path).and_then(|file| of_bytes(&file, bytes)).map_err(Error::failure))?;
    let mut whole = Hasher::new();
    for [sum, length] in comm.gather_all([u64::from(ours), share.len() as u64]) {
        whole.combine(&Hasher::new_with_initial_len(sum as u32, length));
    }
    Ok(block(length, whole))
}

fn block(length: u64, whole: Hasher) -> Vec<u8> {
    let mut record =
        format!("polder checkpoint\nlength {length}\ncrc32 {:08x}\n", whole.finalize())
            .into_bytes();
    record.resize(LENGTH as usize, 0);
    record
}

/// The CRC-32 of some bytes of a file.
pub fn of_bytes(file: &File, bytes: Range<u64>) -> io::Result<u32> {
    const BLOCK: usize = 1 << 18;
    let (mut hasher, mut buffer) = (Hasher::new(), vec![0; BLOCK]);
    for start in bytes.clone().step_by(BLOCK) {
        let block = &mut buffer[..BLOCK.min((bytes.end - start) as usize)];
        file.read_exact_at(block, start)?;
        hasher.update(block);
    }
    Ok(hasher.finalize())
}
