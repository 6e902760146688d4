using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Walks underdamped paths forward under the drift, and adds up their cost.</summary>
internal sealed class ForwardPaths
{
    private const int PathsPerPair = 2;

    private readonly Discretisation grid;
    private readonly Lazy<Walker> recordingPairs;
    private readonly Lazy<Walker> endsOfPairs;

    public ForwardPaths(Discretisation grid)
    {
        this.grid = grid;
        recordingPairs = new(() => CompilePairs(records: true));
        endsOfPairs = new(() => CompilePairs(records: false));
    }

    /// <summary>An antithetic pair of paths from each position, with Maxwellian momenta.</summary>
    public PathBatch Pairs(Tensor positions, ulong seed)
    {
        RecordedPaths Walk(int first, int count)
        {
            Tensor starts = positions.narrow(0, first / PathsPerPair, count / PathsPerPair);
            return Name(recordingPairs.Value.RunAlone([starts], seed, PathsPerPair, first));
        }

        return new PathBatch(grid.Backend, grid.Nodes, PathsPerPair * (int)positions.shape[0], Walk);
    }

    /// <summary>The final states and the mean effort of <see cref="Pairs"/>, without recording the way.</summary>
    public (Tensor Ends, double Effort) EndsOfPairs(Tensor positions, ulong seed)
    {
        Tensor[] results = endsOfPairs.Value.Run([positions], seed, PathsPerPair);
        return (Ends: results[0], Effort: results[1].to(float64).mean().ToNumber());
    }

    /// <summary>At each node, the means of the position in the drift's frame, and then those of its squares.</summary>
    public Tensor MomentsInFrame(Tensor positions, ulong seed)
    {
        var program = new PathProgram(grid.Nodes) { Antithetic = true };
        Expr y = grid.Drift.InFrame(grid.Time, NodeStep.AddTo(program, grid).Next.Position);
        program.RecordTotal(Expr.Join(y, y * y));
        Tensor totals = grid.Backend.Compile(program).Run([positions], seed, PathsPerPair)[0];
        return totals.to(float64, CPU) / (PathsPerPair * positions.shape[0]);
    }

    /// <summary>Names the results in the order in which <see cref="CompilePairs"/> declares them.</summary>
    private static RecordedPaths Name(Tensor[] results) =>
        new(
            Positions: results[0],
            Momenta: results[1],
            PushWeights: results[2],
            CostsBefore: results[3],
            Ends: results[4],
            Costs: results[5],
            Multipliers: results[6]
        );

    private Walker CompilePairs(bool records)
    {
        var program = new PathProgram(grid.Nodes) { Antithetic = true };
        NodeStep step = NodeStep.AddTo(program, grid);
        Node next = step.Next;
        PathState cost = program.State(0);
        Expr rate = records ? grid.Cost.Rate(grid.Time, next) : grid.Cost.Effort(grid.Time, next);
        cost.Next = cost.Value + (grid.Duration * rate);
        if (records)
        {
            program.Record(next.Position);
            program.Record(next.Momentum);
            program.Record(grid.Splitting.PushWeight(step.Noise));
            program.Record(cost.Value);
        }

        program.Output(step.End);
        program.Output(cost.Value);
        if (records)
        {
            program.Output(grid.Multiplier.Apply(step.End));
        }

        return grid.Backend.Compile(program);
    }
}
