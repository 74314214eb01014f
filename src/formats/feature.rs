//! What a file may have that takes more than a plain reading.

use serde::{Deserialize, Serialize};

/// A reader notes each that it meets. If its reading of one is ever mended, a restart can then tell which files have
/// another checksum for that reason alone.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Feature {
    BlankedPoints,
    /// By a finer level of a hierarchy.
    CoveredCells,
    HighOrderGmshCells,
    /// Its pieces share no points.
    LatticeInPieces,
    /// Its reference date is not that at t = 0.
    OtherReferenceDate,
    /// By XDMF's `Order`.
    ReorderedCorners,
    /// In VTKHDF, where the field may jump.
    RepeatedPoints,
    SeveralGrids,
    /// A list gives that one time.
    SeveralTimesInAListedFile,
    SignedBytes,
    /// By an `_Unsigned` that is not in lower case.
    UnsignedInCapitals,
    /// In VTK's XML.
    StepsInOneFile,
    /// Its times are in years, or count "after" or "from" a date.
    UnusualTimeUnits,
    /// Times that only some of its arrays have, or that it has twice.
    UnevenTimes,
}
