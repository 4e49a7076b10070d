// The frame of a program that runs both on Node and in the guest. It prints what each case saw.

export async function runCases(cases) {
  for (const [name, run] of Object.entries(cases)) {
    const outcome = await (async () => ({ result: await run() }))().catch((error) => ({
      failure: error.stack,
    }));
    console.log(`case ${JSON.stringify({ name, ...outcome })}`);
  }
}

/** What a call throws, or what a promise is rejected with. */
export async function failureOf(action) {
  try {
    await (typeof action === 'function' ? action() : action);
    return 'no failure';
  } catch (error) {
    return typeof error.code === 'string' ? `${error.name} ${error.code}` : error.name;
  }
}
