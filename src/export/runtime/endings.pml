/* ---- How runs end. A deadlock needs no code: it is an invalid end state. ---- */

byte running = THREADS;
/* Times that the last thread has gone round a loop within one operation. */
byte laps;
hidden int fuel;

#if STOPPABLE
/* The model knows of a finding that ends a run, so such a run must come to a valid end. */
bit stopped;
PATH waits_in[THREADS];
PATH operation[THREADS];
hidden int lowest, second_lowest, nth, its;

/* A finding about several threads is known by the two lowest of their paths. */
inline two_lowest(blocked) {
  lowest = 0;
  second_lowest = 0;
  for (nth : 0 .. THREADS - 1) {
    its = (blocked -> waits_in[nth] : operation[nth]);
    if
    :: its != 0 && (lowest == 0 || its < lowest) -> second_lowest = lowest; lowest = its
    :: lowest != 0 && its > lowest && (second_lowest == 0 || its < second_lowest) -> second_lowest = its
    :: else
    fi
  };
  skip
}

inline crash() { REPORT(kernel_bug, site, 0); stopped = 1 }
inline stuck() { two_lowest(false); REPORT(no_progress, lowest, second_lowest); stopped = 1 }

inline excuse_known_deadlock() {
  d_step { two_lowest(true); stopped = stopped || KNOWN_deadlock(lowest, second_lowest) }
}
#else
inline crash() { FAIL_IF(kernel_bug, true) }
inline stuck() { FAIL_IF(no_progress, true) }
#endif

inline lap() {
  if
  :: running == 1 && laps == LAPS -> stuck()
  :: running == 1 && laps < LAPS -> laps++
  :: else
  fi
}
