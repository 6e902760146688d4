using System.CommandLine;
using MLBridge.Estimators;
using MLBridge.Platform;

namespace MLBridge.Cli;

/// <summary>The options that say how a command computes. They override a config's <c>compute</c> section.</summary>
internal sealed class ComputeFlags
{
    private readonly Option<int?> seed = Flags.Create<int?>("--seed", "N", "The seed of the random numbers.");
    private readonly Option<int?> threads = Flags.Create<int?>(
        "--threads",
        "N",
        "The number of threads. Default: one for each core."
    );
    private readonly Option<ComputeDevice?> device = Flags.Create<ComputeDevice?>(
        "--device",
        null,
        "Where to compute."
    );
    private readonly Option<Precision?> precision = Flags.Create<Precision?>(
        "--precision",
        null,
        "The floating-point format of paths and weights."
    );
    private readonly Option<BackendKind?> backend = Flags.Create<BackendKind?>(
        "--backend",
        null,
        "What walks the paths: SIMD kernels or tensor operations."
    );

    public ComputeFlags(Command command, bool withSeed, bool withArithmetic)
    {
        foreach (
            Option option in new Option[] { seed, threads, device, precision, backend }[
                (withSeed ? 0 : 1)..^(withArithmetic ? 0 : 2)
            ]
        )
        {
            command.Add(option);
        }
    }

    public ComputeOptions Apply(ParseResult parsed, ComputeOptions basis) =>
        basis with
        {
            Seed = parsed.GetValue(seed) is { } chosen ? Guard.Between(chosen, 0, int.MaxValue, seed.Name) : basis.Seed,
            Threads = parsed.GetValue(threads) is { } count
                ? Guard.Between(count, 1, 4096, threads.Name)
                : basis.Threads,
            Device = parsed.GetValue(device) ?? basis.Device,
            Precision = parsed.GetValue(precision) ?? basis.Precision,
            Backend = parsed.GetValue(backend) ?? basis.Backend,
        };
}
