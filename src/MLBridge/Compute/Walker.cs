using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// One run of a program. Path i takes row i / Repeats of the inputs, and the noise stream FirstPath + i of the seed.
/// A result that is a total has a row for each piece of work instead of each path, and starts at 0.
/// </summary>
internal sealed record Walk(Tensor[] Arguments, Tensor[] Results, int Paths, int Repeats, ulong Seed, long FirstPath);

/// <summary>
/// A compiled <see cref="PathProgram"/>. Its results do not depend on the number of threads or ranks. Thread-safe.
/// </summary>
internal abstract class Walker(Backend backend, PathProgram program)
{
    // A user's function need not be thread-safe, so the pieces of a program that calls one take turns.
    private readonly Lock? turns = program.HasCalls ? new Lock() : null;

    /// <summary>Sees to it that all pieces of a walk are done, and that its results are complete.</summary>
    private delegate void Schedule(Walk walk, int pieces, Action<int> walkPiece);

    protected PathProgram Program { get; } = program;

    /// <summary>Maps rows through a program that has one result and no noise.</summary>
    public Tensor Map(params Tensor[] arguments) => Run(arguments, seed: 0)[0];

    /// <summary>Walks all paths, on all threads of all ranks. Every rank gets all results.</summary>
    /// <param name="arguments">A tensor for each input and tape, in any precision and on any device.</param>
    /// <param name="seed">Keys the noise, with the number of the path.</param>
    /// <param name="repeats">The paths for each row of the inputs; with no inputs, all paths.</param>
    /// <param name="firstPath">The number of the first path. Even, if the program is antithetic.</param>
    public Tensor[] Run(Tensor[] arguments, ulong seed, int repeats = 1, long firstPath = 0) =>
        Run(arguments, seed, repeats, firstPath, ShareAndGather);

    /// <summary>Like <see cref="Run(Tensor[], ulong, int, long)"/>, but on the calling thread alone.</summary>
    public Tensor[] RunAlone(Tensor[] arguments, ulong seed, int repeats = 1, long firstPath = 0) =>
        Run(arguments, seed, repeats, firstPath, (_, pieces, walkPiece) => Backend.InSequence(pieces, walkPiece));

    /// <summary>
    /// The paths in one piece of work. It is even, and depends on nothing but the program and the number of paths.
    /// </summary>
    protected abstract int PieceSize(int paths);

    /// <summary>
    /// Returns the action that walks the paths from one number up to another, and fills in their results.
    /// </summary>
    protected abstract Action<int, int> Prepare(Walk walk);

    private Tensor[] Run(Tensor[] arguments, ulong seed, int repeats, long firstPath, Schedule schedule)
    {
        using var scope = NewDisposeScope();
        int paths = checked((int)CountPaths(arguments, repeats));
        RequireShapes(arguments, paths, repeats);
        RequireMemory(arguments, paths);

        Tensor Allocate(Port port) =>
            port.IsTotal
                ? zeros(Shape(port, Pieces(paths)), backend.Type, backend.Device)
                : empty(Shape(port, paths), backend.Type, backend.Device);
        Tensor[] results = [.. Program.Results.Select(Allocate)];
        if (paths > 0)
        {
            Tensor[] placed = Array.ConvertAll(arguments, backend.Place);
            WalkInPieces(new Walk(placed, results, paths, repeats, seed, firstPath), schedule);
        }

        static Tensor Complete(Port port, Tensor result) => port.IsTotal ? result.sum(dim: -2) : result;
        return [.. Program.Results.Zip(results, Complete).Select(result => result.MoveToOuterDisposeScope())];
    }

    private int Pieces(int paths) => (paths + PieceSize(paths) - 1) / PieceSize(paths);

    private long CountPaths(Tensor[] arguments, int repeats)
    {
        if (Program.Arguments.Count == 0)
        {
            return repeats;
        }

        long[] shape = arguments[0].shape;
        return Program.Arguments[0].PerStep ? shape[1] : shape[0] * repeats;
    }

    private long[] Shape(Port port, int rows) =>
        port.PerStep ? [Program.Steps, rows, port.Node.Width] : [rows, port.Node.Width];

    private void RequireShapes(Tensor[] arguments, int paths, int repeats)
    {
        bool Fits(Tensor argument, Port port)
        {
            int rows = port.PerStep ? paths : paths / repeats;
            return argument.shape.AsSpan().SequenceEqual(Shape(port, rows));
        }

        if (arguments.Length != Program.Arguments.Count || arguments.Zip(Program.Arguments, Fits).Contains(false))
        {
            throw new ArgumentException("The shapes do not match the program's inputs and tapes.", nameof(arguments));
        }
    }

    private void RequireMemory(Tensor[] arguments, int paths)
    {
        if (backend.Options.Device != ComputeDevice.Cpu)
        {
            return;
        }

        double CountValues(Port port) =>
            (port.PerStep ? Program.Steps : 1.0) * (port.IsTotal ? Pieces(paths) : paths) * port.Node.Width;
        double values = arguments.Sum(argument => argument.numel()) + Program.Results.Sum(CountValues);
        int bytesEach = backend.Type == ScalarType.Float64 ? sizeof(double) : sizeof(float);
        MachineMemory.Require(values * bytesEach);
    }

    private void WalkInPieces(Walk walk, Schedule schedule)
    {
        Action<int, int> walkRange = Prepare(walk);
        int size = PieceSize(walk.Paths);
        void WalkPiece(int piece)
        {
            int from = piece * size;
            int to = Math.Min(walk.Paths, from + size);
            if (turns is null)
            {
                walkRange(from, to);
                return;
            }

            lock (turns)
            {
                walkRange(from, to);
            }
        }

        schedule(walk, Pieces(walk.Paths), WalkPiece);
    }

    private void ShareAndGather(Walk walk, int pieces, Action<int> walkPiece)
    {
        backend.Share(pieces, walkPiece);
        if (backend.Ranks.Size == 1)
        {
            return;
        }

        int size = PieceSize(walk.Paths);
        int CountPathsOf(int rank)
        {
            (int from, int to) = backend.PartOf(pieces, rank);
            return Math.Min(walk.Paths, to * size) - Math.Min(walk.Paths, from * size);
        }

        int CountPiecesOf(int rank)
        {
            (int from, int to) = backend.PartOf(pieces, rank);
            return to - from;
        }

        IEnumerable<int> ranks = Enumerable.Range(0, backend.Ranks.Size);
        foreach ((Port port, Tensor result) in Program.Results.Zip(walk.Results))
        {
            Gather(result, [.. port.IsTotal ? ranks.Select(CountPiecesOf) : ranks.Select(CountPathsOf)]);
        }
    }

    /// <summary>Fills in the other ranks' rows. A record is gathered one step at a time.</summary>
    private void Gather(Tensor result, int[] rowsOfRanks)
    {
        int rowBytes = (int)(result.shape[^1] * result.ElementSize);
        int[] bytesOfRanks = Array.ConvertAll(rowsOfRanks, rows => rows * rowBytes);
        int stepBytes = bytesOfRanks.Sum();

        Tensor host = result.cpu();
        long allBytes = host.numel() * host.ElementSize;
        for (int start = 0; start < allBytes; start += stepBytes)
        {
            backend.Ranks.Gather(host.bytes.Slice(start, stepBytes), bytesOfRanks);
        }

        if (result.device_type != TorchSharp.DeviceType.CPU)
        {
            result.copy_(host);
        }
    }
}
