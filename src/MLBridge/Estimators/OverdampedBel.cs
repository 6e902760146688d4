using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>One path's sample of a value and of its gradient. Both are for <see cref="PathProgram.Output"/>.</summary>
internal sealed record ValueSample(Expr Value, Expr Gradient);

/// <summary>
/// The Bismut–Elworthy–Li gradient for dq = b dt + σ dw (the paper's Algorithm 3): ∇V = E[λ(q_T) W_T + ∫c_s W_s ds], with
/// W_s = ∫ J_uᵀ dw_u / (σ(s − t)) and J the Jacobian of the flow. It has no bias for the Euler chain, which has one of
/// first order in the step. A step costs one derivative of b for each axis.
/// </summary>
/// <remarks>As a chain, its values are V and then its derivative along each direction.</remarks>
/// <param name="paths">The paths and their costs.</param>
/// <param name="baselines">What is taken off the costs.</param>
/// <param name="directions">The vectors v to differentiate along.</param>
internal sealed class OverdampedBel(Dynkin paths, Baselines baselines, Expr[] directions) : IChain
{
    public int NoiseWidth => paths.NoiseWidth;

    public bool Backward => false;

    /// <summary>q and the cost paid, then the sums.</summary>
    public Expr[] Initial => [.. paths.Initial, .. StartSums(directions)];

    /// <summary>Walks along all axes, with the costs at the start as baselines.</summary>
    /// <param name="program">Gets the states of the walk.</param>
    /// <param name="variance">σ². The running cost is c = ‖b‖²/(2σ²).</param>
    /// <param name="start">The point of interest.</param>
    /// <param name="span">The length of each step.</param>
    /// <param name="velocity">b at a point, at the time when the step begins.</param>
    /// <param name="terminalCost">λ.</param>
    public static ValueSample Walk(
        PathProgram program,
        double variance,
        Expr start,
        Expr span,
        Func<Expr, Expr> velocity,
        Func<Expr, Expr> terminalCost
    )
    {
        int width = start.Width;
        PathState position = program.State(start),
            elapsed = program.State(0),
            paid = program.State(0),
            baseline = program.State(0);
        PathState[] sums = Array.ConvertAll(
            StartSums([.. Enumerable.Range(0, width).Select(axis => Expr.Axis(width, axis))]),
            program.State
        );
        Expr[] values = Array.ConvertAll(sums, sum => sum.Value);
        Expr noise = program.Noise(width),
            b = velocity(position.Value),
            cost = b.SquaredNorm() / (2 * variance);
        foreach (
            (PathState sum, Expr next) in sums.Zip(
                StepSums(values, variance, span, elapsed.Value, noise, position.Value, b, cost - baseline.Value)
            )
        )
        {
            sum.Next = next;
        }

        baseline.Next = Expr.Select(Expr.Less(0, elapsed.Value), baseline.Value, cost);
        position.Next = position.Value + (span * b) + (Expr.Sqrt(variance * span) * noise);
        paid.Next = paid.Value + (span * cost);
        elapsed.Next = elapsed.Value + span;

        Expr last = terminalCost(position.Value);
        return new ValueSample(
            paid.Value + last,
            Gradient(values, elapsed.Value, last - Expr.FiniteOr(terminalCost(start), 0))
        );
    }

    public Expr[] Step(Expr[] state, Tick tick)
    {
        (Expr[] next, Expr position, Expr force, Expr rate) = paths.Advance(state, tick);
        double variance = paths.Units.Variance;
        return
        [
            .. next,
            .. StepSums(
                state[2..],
                variance,
                tick.Span,
                tick.Elapsed,
                tick.Noise,
                position,
                -variance / 2 * force,
                rate - baselines.Rate
            ),
        ];
    }

    public Payoff Finish(Expr[] state, Tick end)
    {
        Expr last = paths.Terminal(state);
        return new Payoff(0, Expr.Join(last + state[1], Gradient(state[2..], end.Elapsed, last - baselines.Terminal)));
    }

    /// <summary>(s − t)W_s and ∫c W ds, each with a component for each direction v, and then each Jv.</summary>
    private static Expr[] StartSums(Expr[] directions) =>
        [Expr.Filled(directions.Length, 0), Expr.Filled(directions.Length, 0), .. directions];

    /// <summary>The velocity and the cost, less its baseline, are graphs of the position.</summary>
    private static Expr[] StepSums(
        Expr[] sums,
        double variance,
        Expr span,
        Expr elapsed,
        Expr noise,
        Expr position,
        Expr velocity,
        Expr cost
    )
    {
        Expr[] columns = [.. sums[2..].Select(column => column + (span * Calculus.Push(velocity, position, column)))];

        // The first step's cost has no noise before it to weigh it by, so it is differentiated directly.
        Expr direct = Expr.Join(sums[2..].Select(column => Calculus.Push(cost, position, column)));
        return
        [
            sums[0] + (Expr.Sqrt(span / variance) * Expr.Join(columns.Select(noise.Dot))),
            sums[1] + (span * Expr.Select(Expr.Less(0, elapsed), cost * (sums[0] / elapsed), direct)),
            .. columns,
        ];
    }

    private static Expr Gradient(Expr[] sums, Expr elapsed, Expr terminalCost) =>
        sums[1] + (terminalCost * (sums[0] / elapsed));
}
