import { newestRelease } from './debian';

const whole = (name) => [`linux-headers-${name}`, `linux-image-${name}`];

test('the newest release of a series is chosen, in its plain flavour', () => {
  const packages = [
    ...['6.1.0-9-amd64', '6.1.0-10-amd64', '6.1.0-11-rt-amd64', '6.1.0-11-cloud-amd64'],
    ...['6.12-amd64', '6.12.9+deb12-amd64'],
  ].flatMap(whole);
  expect(newestRelease('6.1', packages)).toEqual({
    name: '6.1.0-10-amd64',
    image: 'linux-image-6.1.0-10-amd64',
  });
  expect(newestRelease('6.12', packages).name).toBe('6.12.9+deb12-amd64');
});

test('an image that is not signed yet will do', () => {
  const packages = [
    'linux-image-6.12.121+deb12-amd64',
    'linux-headers-6.12.122+deb12-amd64',
    'linux-image-6.12.122+deb12-amd64-unsigned',
  ];
  expect(newestRelease('6.12', packages).image).toBe('linux-image-6.12.122+deb12-amd64-unsigned');
});

test('a release needs both headers and an image', () => {
  const halves = ['linux-headers-6.1.0-3-amd64', 'linux-image-6.1.0-2-amd64'];
  expect(newestRelease('6.1', [...halves, ...whole('6.1.0-1-amd64')]).name).toBe('6.1.0-1-amd64');
  expect(() => newestRelease('6.1', halves)).toThrow('apt offers no Linux 6.1');
});
