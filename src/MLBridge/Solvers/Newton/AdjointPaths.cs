using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>How the final density and the cost depend on the drift's weights θ, to first order.</summary>
/// <param name="Jacobian">The derivatives of the means of the multiplier's features ψ, as [ψ, θ].</param>
/// <param name="Grams">The Gram matrices of the drift's features, as [nodes, features, features].</param>
internal sealed record Linearisation(Tensor Jacobian, Tensor Grams);

/// <summary>
/// The adjoint method: carries derivatives back along recorded paths to the drift's weights θ, which are ordered by
/// spline in time and then by feature. Means over paths are in float64 and on the processor.
/// <para>
/// Pathwise derivatives grow exponentially on a barrier, and a few paths then swamp the mean. So wherever the potential
/// curves down, a spring cancels that curvature, and the spring's Girsanov weight makes up for it. That adds no bias.
/// </para>
/// </summary>
internal sealed class AdjointPaths
{
    /// <summary>The spring is this multiple of the downward curvature, so derivatives shrink on a barrier.</summary>
    private const double SpringStrength = 1.25;

    /// <summary>About so many numbers are kept of each coordinate at each node, on the way forward and back.</summary>
    private const int NumbersOfNode = 8;

    private readonly Discretisation grid;
    private readonly RidgeDrift drift;
    private readonly int dimension;
    private readonly Lazy<Walker> gradients;
    private readonly Lazy<Walker> excesses;
    private readonly Lazy<Walker> responses;
    private readonly Lazy<Walker> featureSlopes;

    public AdjointPaths(Discretisation grid)
    {
        this.grid = grid;
        drift = grid.Drift;
        dimension = grid.Dimension;
        gradients = new(() => CompileLagrangian(RecordGradient));
        excesses = new(() => CompileLagrangian(RecordExcess));
        responses = new(CompileResponses);
        featureSlopes = new(() => grid.Backend.Compile(args => FeatureSlopes(args[0]), 2 * dimension));
    }

    /// <summary>
    /// The adjoint of any final payoff is a sum of these many: one for each component of the final state, and last one
    /// for the Girsanov weight.
    /// </summary>
    private int BasicAdjoints => (2 * dimension) + 1;

    /// <summary>What each component of a force costs at each node, over the typical one.</summary>
    private Expr Prices => Expr.Vector(grid.Cost.Ratios) / grid.Units.Warmth(grid.Time);

    /// <summary>
    /// The derivative of the Lagrangian, cost + E λ, by θ, as [splines, features]. It vanishes where
    /// F = (2m/(βτ)) E[∇_p V | q] within the drift's family.
    /// </summary>
    public Tensor Gradient(PathBatch batch)
    {
        int features = drift.Shape.Features;
        Tensor atNodes = batch.Mean(NumbersOfNode * dimension, grid.Nodes * features, paths =>
            WalkBack(gradients, paths)
        );
        return grid.TimeBasis().t().matmul(atNodes.view(grid.Nodes, -1));
    }

    /// <summary>Each path's estimate of F − (2m/(βτ)) ∇_p V at each node.</summary>
    public Tensor ExcessForce(RecordedPaths paths) => WalkBack(excesses, paths);

    public Linearisation Linearise(PathBatch batch)
    {
        int features = drift.Shape.Features;
        int constraints = grid.Multiplier.Count;
        int jacobianLength = constraints * drift.Shape.TimeSplines * features;
        int gramsLength = grid.Nodes * features * features;
        Tensor basis = grid.Backend.Place(grid.TimeBasis().unsqueeze(0));

        int numbersPerNode = (BasicAdjoints + dimension) * features;
        Tensor means = batch.Mean(numbersPerNode, jacobianLength + gramsLength, paths => LinearSums(paths, basis));
        Tensor byWeight = means.narrow(0, 0, jacobianLength).view(-1, constraints);
        return new Linearisation(
            byWeight.t().contiguous(),
            means.narrow(0, jacobianLength, gramsLength).view(grid.Nodes, features, features)
        );
    }

    /// <summary>Takes off the mean of the other antithetic pairs, which is a baseline that adds no bias.</summary>
    private static Tensor LessBaseline(Tensor values, int pathAxis)
    {
        long paths = values.shape[pathAxis];
        return (values - values.mean([pathAxis], keepdim: true)).Times(paths / Math.Max(1.0, paths - 2));
    }

    private static Tensor WalkBack(Lazy<Walker> walker, RecordedPaths paths)
    {
        Tensor costsToGo = paths.Multipliers.Plus(paths.Costs) - paths.CostsBefore;
        Tensor weightedPayoffs = LessBaseline(costsToGo, pathAxis: 1) * paths.PushWeights;
        return walker.Value.RunAlone([paths.Ends, paths.Positions, paths.Momenta, weightedPayoffs], seed: 0)[0];
    }

    private static Expr Sum(IEnumerable<Expr> terms) => terms.Aggregate((sum, term) => sum + term);

    /// <summary>A row vector times the matrix with the given rows.</summary>
    private static Expr Times(Expr vector, Expr[] rows) => Sum(rows.Select((row, i) => row * vector[i]));

    /// <summary>Sums over paths: the Jacobian as [θ, ψ], and after it the Gram matrices.</summary>
    private Tensor LinearSums(RecordedPaths paths, Tensor basis)
    {
        int features = drift.Shape.Features;
        int constraints = grid.Multiplier.Count;
        Tensor[] results = responses.Value.RunAlone([paths.Positions, paths.PushWeights], seed: 0);
        Tensor atNodes = results[0].view(grid.Nodes, -1);
        Tensor featureValues = results[1].view(grid.Nodes, -1, features);

        Tensor slopes = featureSlopes.Value.RunAlone([paths.Ends], seed: 0)[0].view(-1, BasicAdjoints, constraints);
        Tensor payoffs = slopes.select(1, BasicAdjoints - 1);
        payoffs.copy_(LessBaseline(payoffs, pathAxis: 0));

        Tensor bySpline = grid.Backend.TransposeAndMultiply(basis, atNodes).view(drift.Shape.TimeSplines, -1, features);
        Tensor jacobian = grid.Backend.TransposeAndMultiply(bySpline, slopes.view(-1, constraints));
        Tensor grams = featureValues.transpose(1, 2).bmm(featureValues);
        return cat([jacobian.flatten(), grams.flatten()]);
    }

    /// <summary>What multiplies each basic adjoint: the derivatives of ψ by the final state, then ψ.</summary>
    private Expr FeatureSlopes(Expr end)
    {
        Expr features = grid.Multiplier.Features(end);
        IEnumerable<Expr> slopes = Enumerable
            .Range(0, end.Width)
            .Select(axis => Calculus.Push(features, end, Expr.Axis(end.Width, axis)));
        return Expr.Join([.. slopes, features]);
    }

    private void RecordGradient(PathProgram program, Expr position, Expr byForce) =>
        program.RecordTotal(drift.Project(grid.Time, position, byForce));

    private void RecordExcess(PathProgram program, Expr position, Expr byForce) =>
        program.Record(byForce / (grid.Cost.Curvature * Prices * grid.Duration));

    /// <param name="record">Keeps something of each node, given the position and the derivative by the force.</param>
    private Walker CompileLagrangian(Action<PathProgram, Expr, Expr> record)
    {
        var program = new PathProgram(grid.Nodes) { Reversed = true };
        Expr end = program.Input(2 * dimension);
        Expr position = program.Tape(dimension);
        Expr momentum = program.Tape(dimension);
        Expr weightedPayoff = program.Tape(dimension);

        Expr force = grid.NetForce(position);
        Expr finalSlope = Calculus.Gradient(grid.Multiplier.Apply, end);
        Node rates = grid.Cost.Slopes(grid.Time, new Node(position, momentum, force));
        var costSlope = new Node(
            grid.Duration * rates.Position,
            grid.Duration * rates.Momentum,
            grid.Duration * rates.Force
        );
        Expr byForce = CarryBack(program, CurvatureOf(force, position), finalSlope, costSlope, weightedPayoff);
        record(program, position, byForce);
        return grid.Backend.Compile(program);
    }

    /// <summary>Records the basic adjoints' derivatives by the drift's features, and then the features.</summary>
    private Walker CompileResponses()
    {
        var program = new PathProgram(grid.Nodes) { Reversed = true };
        Expr position = program.Tape(dimension);
        Expr pushWeight = program.Tape(dimension);
        Curvature curvature = CurvatureOf(grid.NetForce(position), position);

        var byFeature = new List<Expr>();
        for (int adjoint = 0; adjoint < BasicAdjoints; adjoint++)
        {
            // The last axis lies beyond the state, so the Girsanov weight's adjoint starts from 0.
            Expr finalSlope = Expr.Axis(2 * dimension, adjoint);
            Expr weightedPayoff = adjoint == BasicAdjoints - 1 ? pushWeight : 0;
            Expr byForce = CarryBack(program, curvature, finalSlope, costSlope: new Node(0, 0, 0), weightedPayoff);
            byFeature.Add(drift.Project(grid.Time, position, byForce));
        }

        program.Record(Expr.Join(byFeature));
        IEnumerable<Expr> weighedAxes = Axes().Select(axis => Expr.Sqrt(Prices) * axis);
        program.Record(Expr.Join(weighedAxes.Select(axis => drift.Project(grid.Time, position, axis))));
        return grid.Backend.Compile(program);
    }

    private IEnumerable<Expr> Axes() => Enumerable.Range(0, dimension).Select(axis => Expr.Axis(dimension, axis));

    /// <summary>The spring is about the negative part of ∂F/∂q, as seen along the drift's directions.</summary>
    private Curvature CurvatureOf(Expr force, Expr position)
    {
        Expr[] rows = [.. Axes().Select(axis => Calculus.Pull(force, position, axis))];
        Expr[] directions = [.. drift.Shape.Directions.Select(Expr.Vector).Select(v => v / Expr.Sqrt(v.SquaredNorm()))];

        // Under a linear force all paths have the same derivative, so none can swamp the others.
        bool isLinear = drift.Shape.Bumps == 0 && drift.Network is null;
        double strength = isLinear ? 0 : SpringStrength * dimension / directions.Length;
        Expr[] stiffnesses = [.. directions.Select(v => strength * Expr.Max(-Times(v, rows).Dot(v), 0))];
        Expr SpringRow(int axis) => Sum(directions.Zip(stiffnesses, (v, stiffness) => v[axis] * v * stiffness));
        return new Curvature(rows, [.. Enumerable.Range(0, dimension).Select(SpringRow)]);
    }

    /// <summary>Carries a payoff's derivative back from the end, and gives that by the force at each node.</summary>
    /// <param name="program">A reversed program.</param>
    /// <param name="curvature">The curvature at each node.</param>
    /// <param name="finalSlope">The derivative by the final state.</param>
    /// <param name="costSlope">The derivatives of what is paid at a node by its position, momentum and force.</param>
    /// <param name="weightedPayoff">The payoff from a node on, times the Girsanov weight of a push before it.</param>
    private Expr CarryBack(
        PathProgram program,
        Curvature curvature,
        Expr finalSlope,
        Node costSlope,
        Expr weightedPayoff
    )
    {
        PathState byPosition = program.State(finalSlope.Slice(0, dimension));
        PathState byMomentum = program.State(finalSlope.Slice(dimension, dimension));
        PathState byLaterForce = program.State(Expr.Filled(dimension, 0));

        // The derivative by a push has a pathwise estimate and one by Girsanov's weight. Their gap has mean 0, so any
        // multiple of it that is known before the push may be added.
        PathState gap = program.State(Expr.Filled(dimension, 0));

        var later = new Node(byPosition.Value, byMomentum.Value + costSlope.Momentum, byLaterForce.Value);
        Expr byForce = grid.Splitting.ByForce(later) + costSlope.Force;
        Expr throughForces = Times(byForce, curvature.Force) + Times(gap.Value, curvature.Spring);
        Expr byProbe = byPosition.Value + costSlope.Position + throughForces;
        Node earlier = grid.Splitting.Retreat(later, byProbe);
        byPosition.Next = earlier.Position;
        byMomentum.Next = earlier.Momentum;
        byLaterForce.Next = earlier.Force;
        gap.Next = weightedPayoff - grid.Splitting.ByPush(later, byProbe);
        return byForce;
    }

    /// <summary>The rows of ∂F/∂q, and those of the spring's stiffness.</summary>
    private sealed record Curvature(Expr[] Force, Expr[] Spring);
}
