//! A step allocates nothing: a longer run makes no more allocations than a shorter one.

use polder::{Case, Options, World};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_step_allocates_nothing() {
    let world = World::new(&[]).unwrap();
    let cases = [
        include_str!("../cases/wave.toml"),
        include_str!("../cases/kpp.toml"),
        include_str!("../cases/swirl.toml"),
    ];
    for (text, preset) in cases.into_iter().flat_map(|text| [(text, "default"), (text, "paper")]) {
        let allocations = |steps: u64| {
            let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
            (options.out, options.quiet) = (Some(folder.path().into()), true);
            let (steps, preset) =
                (format!("time.max_steps={steps}"), format!("scheme.preset={preset}"));
            let overrides =
                [&steps, &preset, "mesh.size=0.3", "time.end=50", "output.picture=false"];
            let (case, before) =
                (Case::from_toml("case", text, &overrides).unwrap(), ALLOCATIONS.get());
            polder::run(&world, &case, &options).unwrap();
            ALLOCATIONS.get() - before
        };
        // The results' numbers may be longer or shorter, and their strings grow once more or less.
        let (short, long) = (allocations(10), allocations(90));
        assert!(long < short + 10, "{preset}: {short}, then {long}");
    }
}
