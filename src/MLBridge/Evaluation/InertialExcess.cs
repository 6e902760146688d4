using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using MLBridge.Solutions;
using MLBridge.Solvers;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// How far the cost of an underdamped bridge is from the optimum: what one more Newton step would save while the final
/// density stays as it is, less what the remaining miss of the final end saves. The miss is priced by the multiplier,
/// as E λ over the paths' ends less E λ over the final end. Both parts are of leading order, and see only the splines
/// of the force and of λ, so their difference is an estimate and not a bound.
/// </summary>
internal static class InertialExcess
{
    /// <summary>Independent gradients. Products of different ones are free of the bias of their noise.</summary>
    private const int Batches = 8;

    /// <summary>A batch takes this many steps times squared dimensions in all: a fraction of a second.</summary>
    private const int BatchWork = 1 << 21;
    private const int FewestPairs = 128;
    private const int MostPairs = 8192;

    /// <summary>The features' means may give way by this times λ. They overlap, so they cannot all be held.</summary>
    private const double Slack = 1e-4;

    /// <summary>Above one dimension, draws from a potential come from a pool of about this many particles.</summary>
    private const int IndependentDraws = 16_000;

    /// <summary>The figures, if the bridge has inertia, two potentials and a hard end.</summary>
    /// <param name="candidate">The bridge.</param>
    /// <param name="arrivals">Fresh, independent paths.</param>
    /// <param name="seed">Keys the further paths.</param>
    public static Measure[] Of(Candidate candidate, Arrivals arrivals, ulong seed)
    {
        if (
            candidate.Solution is not { Drift: RidgeDrift drift, Multiplier: PhaseMultiplier multiplier } solution
            || candidate.Problem is not { Initial.Points: null, Final: { Points: null, Penalty: null } }
        )
        {
            return [];
        }

        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        if (multiplier.Coefficients.abs().sum().ToNumber() == 0)
        {
            // A multiplier that was never trained prices nothing, and would pass any force for optimal.
            return [];
        }

        var setting = new Setting(solution.Standard, new TrainingOptions());
        var grid = new Discretisation(setting, drift.Snapshot(), multiplier, candidate.Steps);
        bool isLinear = drift is { Shape.Bumps: 0, Network: null };
        (Part waste, Part saving) = isLinear
            ? FromMoments(grid, GaussianEnd.Of(solution.Initial))
            : (NewtonDecrease(solution, grid, seed), SavedByMiss(solution, multiplier, arrivals.States, seed));
        double scale = candidate.Units.Objective.Scale;
        if (!(waste.Value + Math.Abs(saving.Value) < arrivals.Costs.mean().ToNumber()))
        {
            // Terms of leading order that exceed the whole cost say nothing, as when the end is out of reach.
            return [];
        }

        double error = scale * double.Hypot(waste.Error, saving.Error);
        string name = candidate is { Regularisation: null, Problem.StateCost: null } ? "cost" : "objective";
        return
        [
            new Measure($"excess_{name}", $"{name} above the optimum", scale * (waste.Value - saving.Value))
            {
                Error = error,
            },
            new Measure("miss_saving", $"{name} saved by the miss", scale * saving.Value)
            {
                Error = scale * saving.Error,
            },
        ];
    }

    /// <summary>
    /// What one more Newton step would save in a landscape, where a force can meet the end long before it is the best.
    /// Null for any other bridge.
    /// </summary>
    public static ExcessCost? InLandscape(Candidate candidate, ulong seed)
    {
        if (
            candidate.Solution is not { Drift: RidgeDrift drift, Multiplier: PhaseMultiplier multiplier } solution
            || candidate.Problem.Final.Penalty is not null
            || Landscapes.IsQuadratic(candidate.Units)
        )
        {
            return null;
        }

        using var scope = NewDisposeScope();
        var setting = new Setting(solution.Standard, new TrainingOptions());
        var grid = new Discretisation(setting, drift.Snapshot(), multiplier, candidate.Steps);
        Tensor starts = solution.Initial.Draw(MostPairs, Seeds.Derive(seed, "starts"));
        double cost = new ForwardPaths(grid).EndsOfPairs(starts, Seeds.Derive(seed, "paths")).Effort;
        Part waste = NewtonDecrease(solution, grid, seed);
        return new ExcessCost(waste.Value, waste.Error, StepBias: 0, cost);
    }

    /// <summary>Both parts for a linear force between Gaussian ends, with no sampling.</summary>
    private static (Part Waste, Part Saving) FromMoments(Discretisation grid, GaussianEnd initial)
    {
        LinearisedTrial point = new LinearForceProblem(grid, initial).LinearisePresent();
        Tensor weightsByMultiplier = point.InverseHessian.matmul(point.Jacobian.t());
        Tensor schurComplement = point.Jacobian.matmul(weightsByMultiplier);
        Tensor lambda = linalg.solve_ex(schurComplement, -point.Gradient.matmul(weightsByMultiplier)).result;
        Tensor gradient = point.Gradient + lambda.matmul(point.Jacobian);
        double waste = gradient.dot(point.InverseHessian.mv(gradient)).ToNumber() / 2;
        return (new Part(waste, Error: 0), new Part(lambda.dot(point.Trial.Means).ToNumber(), Error: 0));
    }

    private static Part SavedByMiss(Solution solution, PhaseMultiplier multiplier, Tensor reached, ulong seed)
    {
        Backend backend = solution.Backend;
        int dimension = solution.Units.Dimension;
        Tensor values = backend.Compile(args => multiplier.Apply(args[0]), 2 * dimension).Map(backend.Place(reached));

        // The features that depend on the momentum have mean 0 under Maxwell's distribution.
        double[] coefficients = multiplier.Coefficients.ToDoubles();
        Expr ofPosition = Expr.Vector(coefficients.Select((value, j) => multiplier.OfPositionAlone[j] ? value : 0));
        Expr Averaged(Expr position) => multiplier.Features(Expr.Join(position, position)).Dot(ofPosition);
        Tensor draws = solution.Final.Draw(IndependentDraws, Seeds.Derive(seed, "wanted"));
        Tensor wanted = backend.Compile(args => Averaged(args[0]), dimension).Map(draws).to(float64);

        // On a line the draws are stratified, and add no noise to speak of.
        double ofPaths = values.to(float64).std().ToNumber() / Math.Sqrt(reached.shape[0]);
        double ofDraws = dimension == 1 ? 0 : wanted.std().ToNumber() / Math.Sqrt(IndependentDraws);
        double saving = values.to(float64).mean().ToNumber() - wanted.mean().ToNumber();
        return new Part(saving, double.Hypot(ofPaths, ofDraws));
    }

    /// <summary>½ gᵀH⁻¹g within the steps that keep the features' means, with its error by the jackknife.</summary>
    private static Part NewtonDecrease(Solution solution, Discretisation grid, ulong seed)
    {
        var forward = new ForwardPaths(grid);
        var adjoint = new AdjointPaths(grid);
        int pairs = Math.Clamp(BatchWork / (2 * grid.Nodes * grid.Dimension * grid.Dimension), FewestPairs, MostPairs);
        PathBatch Paths(int number)
        {
            ulong stream = Seeds.Derive(seed, number);
            return forward.Pairs(solution.Initial.Draw(pairs, Seeds.Derive(stream, "starts")), stream);
        }

        var newton = new NewtonStep(grid, adjoint.Linearise(Paths(Batches)));
        int count = grid.Multiplier.Count;
        var keepMeans = new LinearCondition(zeros(count, float64), Slack * eye(count, dtype: float64), Size: 0);
        Tensor Step(Tensor gradient) => newton.Take(gradient, keepMeans, damping: 1, double.MaxValue).Weights;

        Tensor[] gradients = [.. Enumerable.Range(0, Batches).Select(number => adjoint.Gradient(Paths(number)))];
        Tensor products = -0.5 * stack(gradients).flatten(1).matmul(stack(gradients.Select(Step)).flatten(1).t());
        double[] rowSums = (products.sum(dim: 1) - products.diagonal()).ToDoubles();
        double total = rowSums.Sum();
        IEnumerable<double> withoutEach = rowSums.Select(row => (total - (2 * row)) / ((Batches - 1) * (Batches - 2)));
        double error = Math.Sqrt((Batches - 1) * withoutEach.PopulationVariance());
        return new Part(total / (Batches * (Batches - 1)), error);
    }

    /// <summary>A cost in nats, with its standard error.</summary>
    private sealed record Part(double Value, double Error);
}
