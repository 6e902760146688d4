using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.References;
using MLBridge.Tables;

namespace MLBridge;

/// <summary>The exact solution of a problem that is overdamped in one dimension, or has Gaussian ends.</summary>
public sealed class ExactBridge
{
    /// <summary>The default grid's times and positions on a line, which make smooth curves.</summary>
    private const int LineTimes = 41;
    private const int LineNodes = 201;

    /// <summary>In the plane of position and momentum the rows go with the square, so the grid is coarser.</summary>
    private const int PlaneTimes = 11;
    private const int PlaneNodes = 41;

    private readonly BridgeProblem problem;
    private readonly ExactSolution solution;
    private readonly string[] stateColumns;

    private ExactBridge(BridgeProblem problem, ExactSolution solution)
    {
        this.problem = problem;
        this.solution = solution;
        stateColumns = ColumnNames.State(problem.Dynamics, problem.Dimension);
    }

    /// <summary>The solver, in a few words.</summary>
    public string Method => solution.Method;

    /// <summary>
    /// The least value of the problem's objective: the divergence, from the reference if there is one, unless
    /// <see cref="IsDivergence"/> says otherwise.
    /// </summary>
    public double Cost => solution.Cost;

    /// <summary>Whether the objective is the divergence alone.</summary>
    public bool IsDivergence => HasValue && problem.StateCost is null;

    /// <summary>Whether the table has the value's gradient, which that of the least entropy production lacks.</summary>
    private bool HasValue => !problem.Features.HasFlag(Features.EntropyProduction);

    /// <summary>Solves a problem by whichever exact solver applies.</summary>
    /// <param name="problem">The problem.</param>
    /// <param name="reach">States, one a row, that will be asked for and may lie far beyond the ends.</param>
    /// <exception cref="InputException">No solver applies, or the one that does fails.</exception>
    public static ExactBridge Solve(BridgeProblem problem, double[,]? reach = null)
    {
        ArgumentNullException.ThrowIfNull(problem);
        if (problem.Via.Count > 0 || problem.Start != 0)
        {
            throw new InputException(
                "the exact solvers take two ends, the first at time 0. Solve each leg alone, and add the costs.",
                problem.Via.Count > 0 ? "via" : "start"
            );
        }

        var solution = ExactSolution.Of(problem, reach?.Column(0) ?? []);
        return double.IsFinite(solution.Cost)
            ? new ExactBridge(problem, solution)
            : throw new InputException("its exact cost is not finite. Check the units of its constants.");
    }

    /// <summary>The points with the density, ∇U and the value's gradient at each, in the command's columns.</summary>
    /// <param name="times">A time for each state.</param>
    /// <param name="states">One a row: the position, then the momentum if there is one.</param>
    /// <exception cref="InputException">A point is out of range, or the solution is not finite there.</exception>
    public NumberTable Tabulate(double[] times, double[,] states)
    {
        Queries.Check(times, states, problem.Horizon, stateColumns.Length);
        return Tabulate(times.Select((time, row) => (time, Queries.Row(states, row))));
    }

    /// <summary>The same columns on a grid over the bulk of the density; above one dimension, at the origin.</summary>
    public NumberTable Tabulate()
    {
        bool isLine = solution.Bulk is [_];
        double[] Axis(Interval range) =>
            new UniformGrid(range.Low, range.High, isLine ? LineNodes : PlaneNodes).Positions();
        double[][] states = solution.Bulk switch
        {
            [var positions] => [.. Axis(positions).Select(q => new[] { q })],
            [var positions, var momenta] =>
            [
                .. Axis(positions).SelectMany(_ => Axis(momenta), (q, p) => new[] { q, p }),
            ],
            _ => [new double[stateColumns.Length]],
        };
        double[] times = new UniformGrid(0, problem.Horizon, isLine ? LineTimes : PlaneTimes).Positions();
        return Tabulate(times.SelectMany(_ => states, (time, state) => (time, state)));
    }

    private NumberTable Tabulate(IEnumerable<(double Time, double[] State)> points)
    {
        string[] columns =
        [
            "t",
            .. stateColumns,
            "density",
            .. ColumnNames.Vector("grad_u", problem.Dimension),
            .. HasValue ? stateColumns.Select(name => "grad_" + name) : [],
        ];
        return NumberTable.Of(columns, [.. points.Select((point, row) => Row(row, point.Time, point.State))]);
    }

    private double[] Row(int row, double time, double[] state)
    {
        if (solution.Grid is { } grid && (state[0] < grid.Low || state[0] > grid.High))
        {
            throw new InputException(
                $"point {row + 1} lies beyond the exact solver's grid. Solve again, with it among the states to reach."
            );
        }

        ExactPoint found = solution.At(Math.Clamp(time, 0, problem.Horizon), state);
        double[] cells =
        [
            time,
            .. state,
            found.Density,
            .. found.PotentialGradient,
            .. HasValue ? found.ValueGradient : [],
        ];
        return Array.TrueForAll(cells, double.IsFinite)
            ? cells
            : throw new InputException(
                $"the solution is not finite at point {row + 1} ({Place.Describe(time, state, problem.Dimension)}). "
                    + "Give a point where both ends' potentials are defined and of moderate size."
            );
    }
}
