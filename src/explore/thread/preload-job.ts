import "./actor-job.js";

/** To import this is the whole job: a new thread then loads its code while the scene is still being set. */
export default function preload(): void {}
