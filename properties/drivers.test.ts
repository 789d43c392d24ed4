import { compileModel } from '../src/lang/load';
import { forAllRuns, KERNELS } from './support/harness';

// Each kernel is tried with both drivers and the IOMMU at once.
test.each(KERNELS)('%s: drivers that mirror the page table come to no harm', (kernel) => {
  const program = compileModel(
    'drivers.mmu',
    `include "${kernel}"; include "drivers/kvm"; include "drivers/hmm";`,
  );
  forAllRuns(program, {
    schedules: 4,
    cases: [
      'KVM is told to drop an entry that it used',
      'the GPU is told to drop an entry that it used',
    ],
    holds(events, met, { machine }) {
      events.forEach(({ what, thread, addr }, i) => {
        const { device } = machine.scenario.threads[thread];
        if (what !== 'device access' || device === 'iommu') return;
        if (events.slice(i).some((later) => later.what === 'start' && later.addr === addr))
          met(
            device === 'kvm'
              ? 'KVM is told to drop an entry that it used'
              : 'the GPU is told to drop an entry that it used',
          );
      });
    },
  });
});
