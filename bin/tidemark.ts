#!/usr/bin/env node
import module from 'node:module';

// Compiling the CLI anew is much of what a small run costs. Node 20 has no such cache.
module.enableCompileCache?.();
const { main } = await import('../cli/main.ts');
await main(process.argv.slice(2));
