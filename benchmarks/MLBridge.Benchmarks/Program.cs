using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Engines;
using BenchmarkDotNet.Exporters.Json;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;

// Each case lasts from a fraction of a second to a few seconds, so a few runs in this process say all there is to say.
Job job = Job
    .Default.WithStrategy(RunStrategy.Monitoring)
    .WithWarmupCount(1)
    .WithIterationCount(3)
    .WithToolchain(new InProcessEmitToolchain(TimeSpan.FromHours(1), logOutput: true));
BenchmarkSwitcher
    .FromAssembly(typeof(Program).Assembly)
    .Run(args, DefaultConfig.Instance.AddJob(job).AddExporter(JsonExporter.Brief));
