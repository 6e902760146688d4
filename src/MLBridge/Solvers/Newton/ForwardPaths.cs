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
    private readonly Lazy<Walker> recordingGivenNoise;
    private readonly Lazy<Walker> endsOfPairs;

    public ForwardPaths(Discretisation grid)
    {
        this.grid = grid;
        recordingPairs = new(() => CompilePairs(records: true));
        recordingGivenNoise = new(CompileGivenNoise);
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

    /// <summary>A path from each position and momentum, with the given noise [nodes, paths, 2d].</summary>
    public PathBatch WithNoise(Tensor states, Tensor noise)
    {
        RecordedPaths Walk(int first, int count)
        {
            Tensor[] arguments = [states.narrow(0, first, count), noise.narrow(1, first, count)];
            return Name(recordingGivenNoise.Value.RunAlone(arguments, seed: 0));
        }

        return new PathBatch(grid.Backend, grid.Nodes, (int)states.shape[0], Walk);
    }

    /// <summary>The final states and the mean cost of <see cref="Pairs"/>, without recording the way.</summary>
    public (Tensor Ends, double Cost) EndsOfPairs(Tensor positions, ulong seed)
    {
        Tensor[] results = endsOfPairs.Value.Run([positions], seed, PathsPerPair);
        return (Ends: results[0], Cost: results[1].to(float64).mean().ToNumber());
    }

    /// <summary>Names the results in the order in which <see cref="Compile"/> declares them.</summary>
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
        Expr position = program.Input(grid.Dimension);
        Expr noise = program.Noise(2 * grid.Dimension);
        Expr momentum = program.Noise(grid.Dimension);
        return Compile(program, position, momentum, noise, records);
    }

    private Walker CompileGivenNoise()
    {
        int d = grid.Dimension;
        var program = new PathProgram(grid.Nodes);
        Expr state = program.Input(2 * d);
        Expr noise = program.Tape(2 * d);
        return Compile(program, state.Slice(0, d), state.Slice(d, d), noise, records: true);
    }

    private Walker Compile(PathProgram program, Expr firstPosition, Expr firstMomentum, Expr noise, bool records)
    {
        PathState position = program.State(firstPosition);
        PathState momentum = program.State(firstMomentum);
        PathState force = program.State(Expr.Filled(grid.Dimension, 0));
        PathState cost = program.State(0);

        var node = new Node(position.Value, momentum.Value, force.Value);
        (Node next, Expr probe) = grid.Splitting.Advance(node, at => grid.Drift.Force(grid.Time, at), noise);
        position.Next = next.Position;
        momentum.Next = next.Momentum;
        force.Next = next.Force;
        cost.Next = cost.Value + grid.Cost.Over(grid.Duration, next.Force);
        if (records)
        {
            program.Record(probe);
            program.Record(next.Momentum);
            program.Record(grid.Splitting.PushWeight(noise));
            program.Record(cost.Value);
        }

        Expr end = Expr.Join(position.Value, momentum.Value);
        program.Output(end);
        program.Output(cost.Value);
        if (records)
        {
            program.Output(grid.Multiplier.Apply(end));
        }

        return grid.Backend.Compile(program);
    }
}
