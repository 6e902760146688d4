using System.Numerics;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>
/// Walks paths by tensor operations, in pieces small enough for a processor's cache or a GPU's memory.
/// </summary>
internal sealed class TensorWalker(TensorEngine engine, PathProgram program) : Walker(engine.Backend, program)
{
    /// <summary>
    /// The values of a piece's widest tensor: 256 KiB in float32, so that a few share a core's cache.
    /// </summary>
    private const int ValuesPerPiece = 1 << 16;

    /// <summary>
    /// If all nodes are single numbers, all tensors are as large as the widest, so it must be smaller.
    /// </summary>
    private const int ValuesPerScalarPiece = 1 << 14;

    /// <summary>A GPU needs large tensors to keep busy. This many of the widest must fit its memory together.</summary>
    private const int TensorsOnDevice = 256;

    private readonly TensorSection start = new(engine.Backend, program, program.StartRoots);
    private readonly TensorSection step = new(engine.Backend, program, program.StepRoots);
    private readonly TensorSection end = new(engine.Backend, program, program.OutputRoots);
    private readonly PathState[] moving = program.Moving;
    private readonly int widest = program.WidestNode;
    private readonly int fewestPaths = TensorEngine.FewestRows(program);

    protected override int PieceSize(int paths)
    {
        if (engine.Backend.DeviceValues is { } room)
        {
            return (int)BitOperations.RoundUpToPowerOf2((uint)Math.Max(fewestPaths, room / TensorsOnDevice / widest));
        }

        int values = widest == 1 ? ValuesPerScalarPiece : ValuesPerPiece;

        // About half of the paths at most, which leaves work for a second thread.
        int size = Math.Max(fewestPaths, Math.Min(paths / 2, values / widest));
        return (int)BitOperations.RoundUpToPowerOf2((uint)size);
    }

    protected override Action<int, int> Prepare(Walk walk) => (from, to) => WalkPiece(walk, from, to);

    private static void Write(Port port, Tensor target, Tensor value) =>
        target.copy_(port.IsTotal ? value.sum(0, keepdim: true) : value);

    private void WalkPiece(Walk walk, int from, int to)
    {
        using var scope = NewDisposeScope();
        using IDisposable notRecording = no_grad();
        using ITensorNoise noise = engine.Noise(walk.Seed, walk.FirstPath + from, to - from, Program.Antithetic);
        var piece = new Piece(to - from, noise);
        Connect(piece, walk, from, to);

        Tensor[] initialValues = start.Evaluate(piece.Paths, piece.Known, noise);
        foreach ((PathState state, Tensor value) in Program.States.Zip(initialValues))
        {
            piece.Known[state.Value] = value;
        }

        for (int done = 0; done < Program.Steps; done++)
        {
            Cancellation.Check();
            TakeStep(piece, Program.StepNumber(done));
        }

        Tensor[] finalValues = end.Evaluate(piece.Paths, piece.Known, noise);
        foreach (((Port port, Tensor output), Tensor value) in piece.Outputs.Zip(finalValues))
        {
            Write(port, output, value);
        }
    }

    /// <summary>Gives a piece its own paths' part of each argument and result.</summary>
    private void Connect(Piece piece, Walk walk, int from, int to)
    {
        Tensor inputRows = InputRows(from, to, walk.Repeats);
        foreach ((Port port, Tensor argument) in Program.Arguments.Zip(walk.Arguments))
        {
            if (port.PerStep)
            {
                piece.Tapes.Add((port.Node, argument.narrow(1, from, piece.Paths)));
            }
            else
            {
                piece.Known[port.Node] = argument.index_select(0, inputRows);
            }
        }

        foreach ((Port port, Tensor result) in Program.Results.Zip(walk.Results))
        {
            Tensor rows = port.IsTotal
                ? result.narrow(-2, from / PieceSize(walk.Paths), 1)
                : result.narrow(-2, from, piece.Paths);
            (port.PerStep ? piece.Records : piece.Outputs).Add((port, rows));
        }
    }

    /// <summary>The row of the inputs from which each path starts.</summary>
    private Tensor InputRows(int from, int to, int repeats)
    {
        // SharedArithmetic says why the numbers are held.
        using TorchSharp.Scalar first = from;
        using TorchSharp.Scalar last = to;
        using TorchSharp.Scalar one = 1;
        using TorchSharp.Scalar pathsPerRow = repeats;
        Tensor paths = arange(first, last, one, ScalarType.Int64, engine.Backend.Device);
        return paths.div(pathsPerRow, RoundingMode.floor);
    }

    private void TakeStep(Piece piece, int number)
    {
        using var scope = NewDisposeScope();
        foreach ((Expr node, Tensor tape) in piece.Tapes)
        {
            piece.Known[node] = tape[number];
        }

        // The moving states' next values come first, and then the records.
        Tensor[] values = step.Evaluate(piece.Paths, piece.Known, piece.Noise, number);
        foreach (((Port port, Tensor record), Tensor value) in piece.Records.Zip(values.Skip(moving.Length)))
        {
            Write(port, record[number], value);
        }

        foreach ((PathState state, Tensor value) in moving.Zip(values))
        {
            piece.Known[state.Value].Dispose();
            piece.Known[state.Value] = value.MoveToOuterDisposeScope();
        }
    }

    /// <summary>A range of paths on its way.</summary>
    private sealed record Piece(int Paths, ITensorNoise Noise)
    {
        /// <summary>The present values of the inputs, tapes, noise and states.</summary>
        public Dictionary<Expr, Tensor> Known { get; } = [];

        public List<(Expr Node, Tensor Values)> Tapes { get; } = [];

        public List<(Port Port, Tensor Rows)> Records { get; } = [];

        public List<(Port Port, Tensor Rows)> Outputs { get; } = [];
    }
}
