using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>
/// Any Itô diffusion dx = b(t, x) dt + A(t, x) dw with an invertible volatility A. Its functions take float64 times
/// [points, 1] and states [points, dimension]. The drift and the volatility must be differentiable in the state.
/// </summary>
public sealed class Diffusion
{
    private readonly Coefficients equation;
    private readonly double horizon;

    /// <summary>States an equation.</summary>
    /// <param name="drift">Gives b as [points, dimension].</param>
    /// <param name="volatility">
    /// Gives A as [points, dimension, dimension], or its diagonal as [points, dimension].
    /// </param>
    /// <param name="horizon">The time at which paths end.</param>
    public Diffusion(Func<Tensor, Tensor, Tensor> drift, Func<Tensor, Tensor, Tensor> volatility, double horizon)
    {
        ArgumentNullException.ThrowIfNull(drift);
        ArgumentNullException.ThrowIfNull(volatility);
        this.horizon = Guard.Positive(horizon, "horizon");
        var matrix = new TensorVolatility(volatility);
        equation = new Coefficients(
            (time, x) => TensorFunction.Call("drift", args => drift(args[0], args[1]), x.Width, time, x),
            matrix.LogVolume,
            matrix.Times,
            matrix.Solve
        );
    }

    /// <summary>
    /// The seed, the threads and the device, and the logger that receives warnings. The precision is always float64.
    /// </summary>
    public ComputeOptions Compute { get; init; } = new();

    /// <summary>
    /// V = E[λ(x_T) + ∫c ds] from one time and state on, and its gradient by the Bismut–Elworthy–Li formula.
    /// </summary>
    /// <param name="time">A time before the horizon.</param>
    /// <param name="at">The state then.</param>
    /// <param name="terminalCost">λ of the states, one number for each. It may jump.</param>
    /// <param name="runningCost">c of the times and states, one number for each; by default 0.</param>
    /// <param name="options">The paths and the step.</param>
    /// <exception cref="InputException">
    /// An argument is out of range, a function gives the wrong shape, or the paths do not stay finite.
    /// </exception>
    public ValueEstimate Value(
        double time,
        double[] at,
        Func<Tensor, Tensor> terminalCost,
        Func<Tensor, Tensor, Tensor>? runningCost = null,
        EstimatorOptions? options = null
    )
    {
        ArgumentNullException.ThrowIfNull(terminalCost);
        Expr Terminal(Expr x) => TensorFunction.Call("terminal cost", args => terminalCost(args[0]), 1, x);
        Expr Running(Expr t, Expr x) =>
            runningCost is null
                ? 0
                : TensorFunction.Call("running cost", args => runningCost(args[0], args[1]), 1, t, x);
        Baselines CostsAtStart()
        {
            Expr Both(Expr start) => Expr.FiniteOr(Expr.Join(Terminal(start), Running(time, start)), 0);
            double[] costs = Queries.Exactly(Both, [at])[0];
            return new Baselines(Terminal: costs[0], Rate: costs[1]);
        }

        IChain Chain(Expr start)
        {
            Baselines baselines = options?.ReduceVariance == false ? Baselines.None : CostsAtStart();
            return new GeneralBel(equation, Terminal, Running, time, start, baselines);
        }

        Estimate[] found = Solve(time, at, options, Running, Chain);
        return new ValueEstimate(found[0], found[1..]);
    }

    /// <summary>The gradient of log p(to, horizon | from, time) by the starting state, by Bismut's formula.</summary>
    /// <param name="time">A time before the horizon.</param>
    /// <param name="from">The state then.</param>
    /// <param name="to">The state at the horizon.</param>
    /// <param name="options">The paths and the step.</param>
    /// <inheritdoc cref="Value" path="/exception"/>
    public IReadOnlyList<Estimate> TransitionGradient(
        double time,
        double[] from,
        double[] to,
        EstimatorOptions? options = null
    )
    {
        ArgumentNullException.ThrowIfNull(from);
        Queries.Check([horizon], Queries.Single(to), horizon, from.Length);
        return Solve(time, from, options, running: null, x => new Bismut(equation, horizon, x, Expr.Vector(to)));
    }

    /// <summary>
    /// Averages a chain of costs with the given running cost, or if that is null, a chain of weighted paths.
    /// </summary>
    private Estimate[] Solve(
        double time,
        double[] at,
        EstimatorOptions? options,
        Func<Expr, Expr, Expr>? running,
        Func<Expr, IChain> chain
    )
    {
        Queries.Check([time], Queries.Single(at), horizon, Math.Max(1, at.Length));
        Guard.Require(time < horizon, time, "time", "a time before the horizon");
        var backend = new Backend(Compute with { Precision = Precision.Float64 });
        options = EstimatorOptions.Checked(options);
        Expr[] Watched(Expr t, Expr x) =>
            [equation.Drift(t, x), equation.Kick(t, x, Expr.Filled(x.Width, 1)), running?.Invoke(t, x) ?? 0];
        var opaque = new TimeDependence([], [], IsOpaque: true);
        TimeProfile profile = TimeProfile.Of(backend, opaque, (share, x) => Watched(horizon * share, x), [at]);
        var runner = new MonteCarlo(
            backend,
            options,
            horizon,
            time,
            horizon,
            options.SeedFor(Compute, "diffusion"),
            profile
        );
        int[] least = [MonteCarlo.FewestSteps];
        Average[] averages = running is null ? runner.Solve(chain, [at], least) : runner.SolveCosts(chain, [at], least);
        Average average = averages[0];
        Estimate[] found =
        [
            .. Reading.OfValues(average.Tally).Select((reading, value) => average.ToEstimate(value, reading)),
        ];
        if (!Array.TrueForAll(found, part => double.IsFinite(part.Value + part.StandardError)))
        {
            string place = FormattableString.Invariant(
                $"t = {time}, x = ({string.Join(", ", at.Select(x => FormattableString.Invariant($"{x}")))})"
            );
            throw new InputException(
                $"the paths from {place} reach values that are not finite. Give a shorter step, or check that "
                    + "the functions are defined and the volatility is invertible wherever they go."
            );
        }

        Doubts.Warn(Compute.Logger, [found.MinBy(part => part.IsReliable)!], "Use more paths or a shorter step.");
        return found;
    }
}
