// What the pipeline needs for seeds.
export { Scout } from './scout';
export { Seeded } from './seeded';
export { storyOf } from './story';
