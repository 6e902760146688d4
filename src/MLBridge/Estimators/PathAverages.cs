using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>What fixes the paths of a run. Path i from point k has the noise stream k · Paths + i of the seed.</summary>
internal sealed record PathRun(TimeGrid Grid, int Levels, bool Antithetic, double[][] Points, long Paths, ulong Seed);

/// <summary>
/// Averages a chain over the paths from each of many points. The work is cut into pieces that depend on the job alone,
/// and their tallies are added in a fixed order, so results are the same on any number of threads and ranks. Memory is
/// that of a fixed number of pieces.
/// </summary>
internal sealed class PathAverages(Backend backend, bool antithetic)
{
    private const int PiecesInRound = 256;

    public Tally[] Run(Func<Expr, IChain> chain, TimeGrid grid, int levels, double[][] points, long paths, ulong seed)
    {
        PathProgram program = grid.Program(chain, points[0].Length, levels, antithetic);
        Walker walker = backend.Compile(program);
        int values = program.Results[0].Node.Width - 1,
            size = Tally.Size(levels, values),
            group = antithetic ? 2 : 1;
        paths += paths % group;

        // A piece is some paths from one point, or all paths from several.
        int pieceSize = PieceSize(program, paths * points.Length),
            repeats = (int)Math.Min(paths, pieceSize),
            rows = Math.Clamp(pieceSize / repeats, 1, 1 + (4096 / size));
        long parts = (paths + repeats - 1) / repeats,
            pieces = parts * ((points.Length + rows - 1) / rows);
        (int Point, int Rows, long Done) Locate(long piece) =>
            (
                (int)(piece / parts) * rows,
                Math.Min(rows, points.Length - ((int)(piece / parts) * rows)),
                piece % parts * repeats
            );

        Tally[] totals = Array.ConvertAll(points, _ => new Tally(levels, values, new double[size]));
        var slots = new double[Math.Min(pieces, PiecesInRound) * rows * size];
        Tally Slot(int piece, int row) => new(levels, values, slots.AsMemory(((piece * rows) + row) * size, size));
        for (long first = 0; first < pieces; first += PiecesInRound)
        {
            int count = (int)Math.Min(PiecesInRound, pieces - first);
            Array.Clear(slots);
            backend.Share(count, piece =>
            {
                using var scope = NewDisposeScope();
                (int point, int taken, long done) = Locate(first + piece);
                int each = (int)Math.Min(repeats, paths - done);
                Tensor inputs = points
                    .Skip(point)
                    .Take(taken)
                    .SelectMany(row => row)
                    .ToArray()
                    .ToTensor(taken, points[0].Length);
                double[][] outputs = Array.ConvertAll(
                    walker.RunAlone([inputs], seed, each, (point * paths) + done),
                    output => output.ToDoubles()
                );
                for (int row = 0; row < taken; row++)
                {
                    Slot(piece, row).Fill(outputs, row * each, each, group);
                }
            });
            backend.Ranks.Sum(slots.AsSpan(0, count * rows * size));
            for (int piece = 0; piece < count; piece++)
            {
                (int point, int taken, _) = Locate(first + piece);
                for (int row = 0; row < taken; row++)
                {
                    totals[point + row].Add(Slot(piece, row));
                }
            }
        }

        return totals;
    }

    /// <summary>Small enough to keep all threads busy to the end, and large enough to spread the cost of a tensor operation.</summary>
    private int PieceSize(PathProgram program, long work)
    {
        ComputeOptions options = backend.Options;
        bool tensors =
            options.Backend == BackendKind.Tensor || options.Precision == Precision.Float64 || program.HasCalls;
        (int least, int most) =
            options.Device == ComputeDevice.Cuda ? (1 << 20, 1 << 20)
            : tensors ? (8192, 32768)
            : (256, 2048);
        return (int)System.Numerics.BitOperations.RoundUpToPowerOf2((uint)Math.Clamp(work / 128, least, most));
    }
}
