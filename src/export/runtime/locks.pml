/* ---- Locks. A lock holds a bit for each holder, and EXCLUSIVE unless they share it. ---- */

#define EXCLUSIVE (1 << THREADS)
#define CAN_TAKE(lock, alone) (alone -> lock == 0 : !HAS(lock, EXCLUSIVE))

/* A second read lock would deadlock behind a waiting writer. */
inline take(lock, alone, spins) {
  MISUSE_IF(HAS(lock, ME));
  if
  :: !HAS(lock, ME) -> lock = lock | ME | alone * EXCLUSIVE; rules_lock(spins, 1)
  :: else
  fi
}

inline try_take(lock, alone, spins) {
  result = CAN_TAKE(lock, alone);
  if :: result -> take(lock, alone, spins) :: else fi
}

inline release(lock, alone, spins) {
  MISUSE_IF(!HAS(lock, ME) || HAS(lock, EXCLUSIVE) != alone);
  if
  :: HAS(lock, ME) -> lock = lock & ~(ME | EXCLUSIVE); rules_lock(spins, -1)
  :: else
  fi
}

inline downgrade(lock) {
  MISUSE_IF(lock != (ME | EXCLUSIVE));
  if :: HAS(lock, ME) -> lock = lock & ~EXCLUSIVE :: else fi
}
