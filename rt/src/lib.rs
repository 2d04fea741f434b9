//! The KL1 runtime: heap, collector, scheduler, Sho-en and devices.
