using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>What underdamped training needs to know of a reference, a state cost and an own force beforehand.</summary>
internal static class Landscapes
{
    /// <summary>The points between the ends at which the landscape's curvature is taken.</summary>
    private const int Probes = 1024;

    /// <summary>The share of them that the steps must resolve. The rest lie on walls that paths keep off.</summary>
    private const double ResolvedShare = 0.9;

    /// <summary>Whether the forces are linear and the cost quadratic, as they are if there are none.</summary>
    public static bool IsQuadratic(Units units) => HasLinearReference(units) && HasQuadraticStateCost(units);

    public static bool HasLinearReference(Units units) =>
        IsQuadratic(units, (time, position) => units.Objective.ReferenceEnergy(units, time, position))
        && Degree(units, units.OwnForce) <= 1;

    public static bool HasQuadraticStateCost(Units units) =>
        IsQuadratic(units, (time, position) => units.Objective.StateRate(units, time, position));

    /// <summary>
    /// The stiffness along each axis: that of the reference and the own force, plus that of the trap which the state
    /// cost is worth.
    /// </summary>
    public static double[] Stiffness(StandardProblem standard)
    {
        Units units = standard.Units;
        int d = units.Dimension;
        Objective objective = units.Objective;
        if (!units.Features.HasAny(Features.Fields | Features.Force))
        {
            return new double[d];
        }

        Expr Along(Func<Expr, Expr> function, Expr at)
        {
            Expr position = at.Watch();
            Expr slope = Calculus.Gradient(function, position);
            IEnumerable<int> axes = Enumerable.Range(0, d);
            return Expr.Abs(Expr.Join(axes.Select(axis => Calculus.Pull(slope, position, Expr.Axis(d, axis))[axis])));
        }

        // A force that turns has no curvature along an axis, so its whole change counts.
        Expr OfOwnForce(Expr time, Expr position)
        {
            Expr at = position.Watch();
            Expr force = units.OwnForce(time, at);
            Expr Change(int axis) => Expr.Sqrt(Calculus.Push(force, at, Expr.Axis(d, axis)).SquaredNorm());
            return Expr.Join(Enumerable.Range(0, d).Select(Change));
        }

        Expr Total(Expr time, Expr position)
        {
            Expr ofReference = Along(at => objective.ReferenceEnergy(units, time, at), position);
            Expr ofStateCost = Along(at => objective.StateRate(units, time, at), position);
            Expr ofTrap = Expr.Sqrt(ofStateCost / (2 * units.MotionAt(time).DivergenceRates));
            return Expr.FiniteOr(ofReference + OfOwnForce(time, position) + ofTrap, 0);
        }

        // The points lie on straight lines from one end to the other, and linger at both.
        using var scope = NewDisposeScope();
        Tensor times = linspace(0, 1, Probes, float64).view(-1, 1);
        Tensor shares = ((2 * times) - 0.5).clamp(0, 1);
        Tensor starts = standard.Initial.Draw(Probes, seed: 1).to(float64, CPU);
        Tensor points = starts + (shares * (standard.Final.Draw(Probes, seed: 2).to(float64, CPU) - starts));
        Tensor values = TensorEvaluator.Apply(args => Total(args[0], args[1]), times, points);
        return values.sort(0).Values[(int)(ResolvedShare * Probes)].ToDoubles();
    }

    /// <summary>
    /// The symmetric M, as [nodes, width, width], for which a quadratic function of time and position is uᵀMu.
    /// </summary>
    /// <param name="function">The function.</param>
    /// <param name="grid">The times.</param>
    /// <param name="width">The components of u, which begins with the position and ends with 1.</param>
    public static Tensor FormsOf(Func<Expr, Expr, Expr> function, Discretisation grid, int width)
    {
        Tensor AtNodes(Tensor points)
        {
            Tensor times = grid.Times().expand(-1, points.shape[0], 1).flatten(0, 1);
            Tensor values = TensorEvaluator.Apply(
                args => function(args[0], args[1]),
                times,
                points.repeat(grid.Nodes, 1)
            );
            return values.reshape(grid.Nodes, -1);
        }

        return LinearSteps.QuadraticForms(AtNodes, grid.Dimension, width);
    }

    /// <summary>Likewise the G, as [nodes, dimension, width], for which a linear force is Gu.</summary>
    public static Tensor GainsOf(Func<Expr, Expr, Expr> force, Discretisation grid, int width)
    {
        // A linear function's form has half of each slope in its last row, and then the constant.
        Tensor Row(int axis) =>
            FormsOf((time, position) => force(time, position).Spread(grid.Dimension)[axis], grid, width)
                .select(1, width - 1);
        Tensor gains = stack(Enumerable.Range(0, grid.Dimension).Select(Row), 1);
        gains.narrow(2, 0, grid.Dimension).mul_(2);
        return gains;
    }

    private static bool IsQuadratic(Units units, Func<Expr, Expr, Expr> function) => Degree(units, function) <= 2;

    private static double Degree(Units units, Func<Expr, Expr, Expr> function)
    {
        Expr position = Expr.Input(units.Dimension);
        return Graph.Degree(function(Expr.Input(1), position), position);
    }
}
