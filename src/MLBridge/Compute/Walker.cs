using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>One run of a program. Path i takes row i / Repeats of the inputs, and the noise stream FirstPath + i of the seed.</summary>
internal sealed record Walk(Tensor[] Arguments, Tensor[] Results, int Paths, int Repeats, ulong Seed, long FirstPath);

/// <summary>A compiled <see cref="PathProgram"/>. Its results do not depend on the number of threads or ranks. Thread-safe.</summary>
internal abstract class Walker(Backend backend, PathProgram program)
{
    private readonly Lock? turns = program.HasCalls ? new Lock() : null;

    protected PathProgram Program { get; } = program;

    /// <summary>Maps rows through a program that has one result and no noise.</summary>
    public Tensor Map(params Tensor[] arguments) => Run(arguments, seed: 0)[0];

    /// <summary>Walks all paths, on all threads of all ranks. Every rank gets all results.</summary>
    /// <param name="arguments">A tensor for each input and tape, in any precision and on any device.</param>
    /// <param name="seed">Keys the noise, with the number of the path.</param>
    /// <param name="repeats">The paths for each row of the inputs; with no inputs, all paths.</param>
    /// <param name="firstPath">The number of the first path. Even, if the program is antithetic.</param>
    public Tensor[] Run(Tensor[] arguments, ulong seed, int repeats = 1, long firstPath = 0) =>
        Run(arguments, seed, repeats, firstPath, (walk, pieces, piece) =>
        {
            backend.Share(pieces, piece);
            if (backend.Ranks.Size > 1)
            {
                Array.ForEach(walk.Results, result => Gather(result, walk.Paths, pieces));
            }
        });

    /// <summary>Like <see cref="Run(Tensor[], ulong, int, long)"/>, but on the calling thread alone.</summary>
    public Tensor[] RunAlone(Tensor[] arguments, ulong seed, int repeats = 1, long firstPath = 0) =>
        Run(arguments, seed, repeats, firstPath, (_, pieces, piece) =>
        {
            for (int i = 0; i < pieces; i++)
            {
                Cancellation.Check();
                piece(i);
            }
        });

    /// <summary>The paths in one piece of work. It is even, and depends on nothing but the program and the number of paths.</summary>
    protected abstract int PieceSize(int paths);

    /// <summary>Returns the action that walks the paths from one number up to another, and fills in their results.</summary>
    protected abstract Action<int, int> Prepare(Walk walk);

    private Tensor[] Run(
        Tensor[] arguments,
        ulong seed,
        int repeats,
        long firstPath,
        Action<Walk, int, Action<int>> schedule
    )
    {
        using var scope = NewDisposeScope();
        Port[] ports = [.. Program.Arguments];
        int paths = checked(
            (int)(
                ports.Length == 0 ? repeats
                : ports[0].PerStep ? arguments[0].shape[1]
                : arguments[0].shape[0] * repeats
            )
        );
        long[] Shape(Port port, int rows) =>
            port.PerStep ? [Program.Steps, paths, port.Node.Width] : [rows, port.Node.Width];
        if (
            arguments.Length != ports.Length
            || arguments
                .Where((tensor, i) => !tensor.shape.AsSpan().SequenceEqual(Shape(ports[i], paths / repeats)))
                .Any()
        )
        {
            throw new ArgumentException("The shapes do not match the program's inputs and tapes.", nameof(arguments));
        }

        if (backend.Options.Device == ComputeDevice.Cpu)
        {
            double Numbers(Port port) => (port.PerStep ? Program.Steps : 1.0) * paths * port.Node.Width;
            double held = arguments.Sum(argument => argument.numel()) + Program.Results.Sum(Numbers);
            MachineMemory.Require(held * (backend.Type == ScalarType.Float64 ? sizeof(double) : sizeof(float)));
        }

        Tensor[] results = [.. Program.Results.Select(port => empty(Shape(port, paths), backend.Type, backend.Device))];
        if (paths > 0)
        {
            var walk = new Walk(Array.ConvertAll(arguments, backend.Place), results, paths, repeats, seed, firstPath);
            Action<int, int> walkRange = Prepare(walk);
            int size = PieceSize(paths);
            schedule(walk, (paths + size - 1) / size, i =>
            {
                // A user's function need not be thread-safe.
                lock (turns ?? new Lock())
                {
                    walkRange(i * size, Math.Min(paths, (i + 1) * size));
                }
            });
        }

        return Array.ConvertAll(results, result => result.MoveToOuterDisposeScope());
    }

    private void Gather(Tensor result, int paths, int pieces)
    {
        int row = (int)(result.shape[^1] * result.ElementSize),
            size = PieceSize(paths);
        int[] lengths =
        [
            .. Enumerable
                .Range(0, backend.Ranks.Size)
                .Select(rank => backend.PartOf(pieces, rank))
                .Select(part => row * (Math.Min(paths, part.To * size) - Math.Min(paths, part.From * size))),
        ];
        Tensor host = result.cpu();
        for (int start = 0; start < host.numel() * host.ElementSize; start += row * paths)
        {
            backend.Ranks.Gather(host.bytes.Slice(start, row * paths), lengths);
        }

        if (result.device_type != TorchSharp.DeviceType.CPU)
        {
            result.copy_(host);
        }
    }
}
