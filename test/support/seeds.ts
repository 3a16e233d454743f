/** How many seeds the examples and the tutorials' chapters must pass. OSDEV_TEST_SEEDS=200 is a longer look. */
export const seedFlags = ['--seeds', process.env.OSDEV_TEST_SEEDS ?? '3'];
