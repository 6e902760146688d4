using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// What fixes the paths of a run. Path i from point k has the noise stream k · Paths + i of the seed.
/// </summary>
internal sealed record PathRun(TimeGrid Grid, int Levels, bool Antithetic, double[][] Points, long Paths, ulong Seed);

/// <summary>
/// Averages a chain over the paths from each of many points. The work is cut into pieces that depend on the job alone,
/// and their tallies are added in a fixed order, so results are the same on any number of threads and ranks. Memory is
/// that of a fixed number of pieces.
/// </summary>
internal sealed class PathAverages(Backend backend, bool antithetic)
{
    /// <summary>
    /// The pieces whose tallies are held at once, and summed over the ranks together. Ranks wait for the slowest after
    /// each round, so it takes as many as have 8 MB of tallies.
    /// </summary>
    private static readonly (int Least, int Most) PiecesInRound = (256, 8192);
    private const int NumbersInRound = 1 << 20;

    /// <summary>A piece takes no more points than have about this many numbers in their tallies.</summary>
    private const int MostTallyNumbers = 4096;
    private const int MostTallyNumbersOnDevice = 1 << 16;

    /// <summary>A job is cut into about this many pieces, which keeps all threads busy to the end.</summary>
    private const int UsualPieces = 128;

    /// <summary>
    /// The paths in a piece. Tensor operations need many to spread their cost, and a GPU most of all.
    /// </summary>
    private static readonly (int Least, int Most) SimdPiece = (256, 2048);
    private static readonly (int Least, int Most) TensorPiece = (8192, 32768);

    /// <summary>
    /// On a GPU the results of a piece take this part of its memory, as their sums make copies in float64.
    /// </summary>
    private const int DeviceDivisor = 64;

    public Tally[] Run(Func<Expr, IChain> chain, TimeGrid grid, int levels, double[][] points, long paths, ulong seed)
    {
        PathProgram program = new Coupling(grid, levels).Program(chain, points[0].Length, antithetic);
        Walker walker = backend.Compile(program);
        int values = program.Results[0].Node.Width - 1;
        int size = Tally.Size(levels, values);
        int group = antithetic ? 2 : 1;
        paths += paths % group;

        int pieceSize = PieceSize(program, paths * points.Length);
        int pathsEach = (int)Math.Min(paths, pieceSize);
        int mostNumbers = backend.DeviceValues is null ? MostTallyNumbers : MostTallyNumbersOnDevice;
        int pointsEach = Math.Clamp(pieceSize / pathsEach, 1, 1 + (mostNumbers / size));
        int roundSize = Math.Clamp(NumbersInRound / (pointsEach * size), PiecesInRound.Least, PiecesInRound.Most);

        Tally[] totals = Array.ConvertAll(points, _ => new Tally(levels, values, new double[size]));
        foreach (Piece[] round in Pieces(points.Length, paths, pointsEach, pathsEach).Chunk(roundSize))
        {
            var slots = new double[round.Length * pointsEach * size];
            Tally Slot(int number, int row) =>
                new(levels, values, slots.AsMemory(((number * pointsEach) + row) * size, size));

            backend.Share(round.Length, number =>
            {
                using var scope = NewDisposeScope();
                Piece piece = round[number];
                Tensor inputs = Queries.AsTensor(points[piece.FirstPoint..(piece.FirstPoint + piece.Points)]);
                Tensor[] results = walker.RunAlone([inputs], seed, piece.Paths, piece.FirstStream);
                if (backend.DeviceValues is not null)
                {
                    Tally.SumsOf(results, piece.Points, group).ToDoubles().CopyTo(slots, number * pointsEach * size);
                    return;
                }

                double[][] outputs = Array.ConvertAll(results, result => result.ToDoubles());
                for (int row = 0; row < piece.Points; row++)
                {
                    Slot(number, row).Fill(outputs, row * piece.Paths, piece.Paths, group);
                }
            });
            backend.Ranks.Sum(slots.AsSpan());
            foreach ((int number, Piece piece) in round.Index())
            {
                for (int row = 0; row < piece.Points; row++)
                {
                    totals[piece.FirstPoint + row].Add(Slot(number, row));
                }
            }
        }

        return totals;
    }

    private static IEnumerable<Piece> Pieces(int points, long paths, int pointsEach, int pathsEach)
    {
        for (int point = 0; point < points; point += pointsEach)
        {
            for (long done = 0; done < paths; done += pathsEach)
            {
                int taken = (int)Math.Min(pathsEach, paths - done);
                yield return new Piece(point, Math.Min(pointsEach, points - point), taken, (point * paths) + done);
            }
        }
    }

    private int PieceSize(PathProgram program, long work)
    {
        ComputeOptions options = backend.Options;
        if (backend.DeviceValues is { } room)
        {
            long paths = room / DeviceDivisor / program.Results.Sum(port => port.Node.Width);
            return (int)System.Numerics.BitOperations.RoundUpToPowerOf2((uint)Math.Max(paths, SimdPiece.Least));
        }

        bool usesTensors =
            options.Backend == BackendKind.Tensor || options.Precision == Precision.Float64 || program.NeedsTensors;
        (int least, int most) = usesTensors ? TensorPiece : SimdPiece;
        return (int)System.Numerics.BitOperations.RoundUpToPowerOf2((uint)Math.Clamp(work / UsualPieces, least, most));
    }

    /// <summary>Some paths from one point, or all paths from several.</summary>
    private sealed record Piece(int FirstPoint, int Points, int Paths, long FirstStream);
}
