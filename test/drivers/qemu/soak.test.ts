import { beforeAll, expect, test } from 'vitest';
import { soak, SOAK_GUEST } from '../../../scripts/soak/driver/soak.js';
import { buildFile, describeNeeding } from '../../support/index.js';

describeNeeding({ root: true, commands: ['qemu-system-x86_64'] }, 'a short soak', () => {
  let image: string;
  beforeAll(async () => void (image = await buildFile(SOAK_GUEST)));

  test.each(['split', 'packed'] as const)(
    'takes a %s ring past the 16-bit wrap without a stall',
    async (ring) => {
      const { card } = await soak(image, { ring, datagrams: 66_000, idleSeconds: 0 });
      expect(card).toMatchObject({ ring, resets: 0 });
      expect(Math.min(card.framesIn, card.framesOut)).toBeGreaterThan(65_536);
    },
    600_000,
  );
});
