/* ---- The TLBs. A fill or an eviction is no step: an access picks among what may be there. ---- */

hidden int tlb_at, tlb_slot, tlb_rest, leaving, arriving, covered;

/* What a TLB can do with a pte and no further walk: a clean page takes a walk to write to. */
#define CACHED(p) (((p) & 63) | (HAS(p, RW) && HAS(p, DIRTY) -> RW : 0))
#define GIVES_NO_MORE(a, b) (!HAS((a) ^ (b), 63 | FREED | POINTER | FOREIGN) && !HAS((a) & ~(b), RW))

/* A sticky TLB may answer a write from a read-only entry, with a fault. A pointer answers once its table is freed. */
#define MAY_USE(at, n, tlb, writes) (n < SLOTS && HAS(stale[SLOT(at, n)], tlb) && \
  !HAS(stale[SLOT(at, n)], IN_TABLE(tlb)) && !LEADS_TO_TABLE(stale[SLOT(at, n)]) && \
  (!writes || HAS(tlb, STICKY) || HAS(stale[SLOT(at, n)], RW)))

#define fill_slot(slot, word, path, bits) stale[slot] = word; SET_CAUSE(slot, path); SET_MARK(slot, bits)

/* Takes tlb_slot out of some TLBs, and closes the gap if that was the last. */
inline drop_slot(tlbs) {
  stale[tlb_slot] = stale[tlb_slot] & ~(tlbs);
  if
  :: !HAS(stale[tlb_slot], HOLDERS) ->
    tlb_rest = tlb_slot;
    do
    :: (tlb_rest + 1) % SLOTS != 0 ->
      fill_slot(tlb_rest, stale[tlb_rest + 1], CAUSE_OF(tlb_rest + 1), MARK_OF(tlb_rest + 1));
      tlb_rest++
    :: else -> break
    od;
    fill_slot(tlb_rest, 0, 0, 0)
  :: else
  fi
}

/* Adds the entry `leaving`, with the mark new_mark and the path to blame, to some TLBs. */
inline keep(at, tlbs, path) {
  leaving = leaving | (Refs[FRAME(leaving)] == 0 -> FREED : 0);
  tlb_slot = SLOT(at, 0);
  do
  :: stale[tlb_slot] == 0 || (stale[tlb_slot] & ~HOLDERS) == leaving &&
     CAUSE_OF(tlb_slot) == CAUSE(path) && MARK_OF(tlb_slot) == new_mark -> break
  :: else -> tlb_slot++; FAIL_IF(raise_SLOTS, tlb_slot % SLOTS == 0)
  od;
  fill_slot(tlb_slot, stale[tlb_slot] | leaving | (tlbs), CAUSE(path), new_mark)
}

inline keep_stale(at) {
#if MIRRORED && CAUSES
  for (tlb_slot : SLOT(at, 0) .. SLOT(at, SLOTS - 1)) {
    if
    :: HAS(stale[tlb_slot], MIRRORS) && (stale[tlb_slot] & (63 | FREED)) == (old_pte & 63) -> SET_CAUSE(tlb_slot, CAUSE(site))
    :: else
    fi
  };
#endif
  leaving = CACHED(old_pte) | (HAS(old_pte, HUGE) -> WAS_HUGE : 0);
  covered = WALKERS_AT(at);
  keep(at, covered, site)
}

/* The TLB may keep the entry that leaves a mirror's table. */
inline set_device_pte(at, value, tlb) {
  for (tlb_slot : SLOT(at, 0) .. SLOT(at, SLOTS - 1)) { stale[tlb_slot] = stale[tlb_slot] & ~IN_TABLE(tlb) };
  if
  :: HAS(value, PRESENT) -> leaving = value & (63 | RW); new_mark = 0; keep(at, tlb | IN_TABLE(tlb), site)
  :: else
  fi
}

/* An entry that offers nothing beyond the current one cannot be told from it. */
inline drop_covered(at) {
  arriving = CACHED(new_pte);
  tlb_slot = SLOT(at, SLOTS);
  do
  :: tlb_slot > SLOT(at, 0) ->
    tlb_slot--;
    if
    :: stale[tlb_slot] != 0 && MARK_OF(tlb_slot) == 0 && GIVES_NO_MORE(stale[tlb_slot], arriving) ->
      covered = (GIVES_NO_MORE(arriving, stale[tlb_slot]) -> WALKERS : WALKERS & ~STICKY);
      drop_slot(covered)
    :: else
    fi
  :: else -> break
  od;
  skip
}

inline tlbs_change(at) {
  if
  :: HAS(old_pte, PRESENT) && (!HAS(new_pte, PRESENT) || CACHED(old_pte) != CACHED(new_pte)) -> keep_stale(at)
  :: else
  fi;
  if :: HAS(new_pte, PRESENT) -> drop_covered(at) :: else fi
}

inline tlbs_free(frame) {
  for (tlb_slot : 0 .. ADDRS * SLOTS - 1) {
    if :: FRAME(stale[tlb_slot]) == frame -> stale[tlb_slot] = stale[tlb_slot] | FREED :: else fi
  };
  skip
}

/* Drops an address's entries, or only its huge ones. Pointers to tables stay. */
inline flush_address(tlb, at, all) {
  tlb_slot = SLOT(at, SLOTS);
  do
  :: tlb_slot > SLOT(at, 0) ->
    tlb_slot--;
    if
    :: HAS(stale[tlb_slot], tlb) && !HAS(stale[tlb_slot], IN_TABLE(tlb) | POINTER) && (all || HAS(stale[tlb_slot], WAS_HUGE)) -> drop_slot(tlb)
    :: else
    fi
  :: else -> break
  od;
  skip
}

/* A huge entry goes whole when a flush covers any part of it. */
#define BESIDE(tlb, at, start, end) (HALVES == 2 && !HAS(tlb, SPLINTERS) && (ADDRESS(at) ^ 1) >= (start) && (ADDRESS(at) ^ 1) < (end))

inline flush_cpu_tlbs(start, end) {
  for (tlb_at : 0 .. ADDRS - 1) {
    covered = WITHIN(tlb_at, start, end);
    if :: covered || BESIDE(CPUS, tlb_at, start, end) -> flush_address(CPUS, tlb_at, covered) :: else fi
  };
  skip
}

inline flush_device_tlb(start, end, device) {
  for (tlb_at : 0 .. ADDRS - 1) {
    covered = WITHIN(tlb_at, start, end);
    if
    :: covered || BESIDE(DEVICE(device), tlb_at, start, end) ->
      flush_address(DEVICE(device), tlb_at, covered);
      rules_notify(device, tlb_at, covered)
    :: else
    fi
  };
  skip
}
