using MLBridge.Formulas;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>One path's sample of a value and of its gradient. Both are for <see cref="PathProgram.Output"/>.</summary>
internal sealed record ValueSample(Expr Value, Expr Gradient);

/// <summary>
/// The Bismut–Elworthy–Li gradient for dq = b dt + σ dw (the paper's Algorithm 3): ∇V = E[λ(q_T) W_T + ∫c_s W_s ds], with
/// W_s = ∫ J_uᵀ dw_u / (σ(s − t)) and J the Jacobian of the flow. It has no bias for the Euler chain, which has one of
/// first order in the step. The costs at the start serve as baselines. A step costs one derivative of b for each axis.
/// </summary>
internal static class OverdampedBel
{
    /// <param name="program">Gets the states of the walk.</param>
    /// <param name="variance">σ². The running cost is c = ‖b‖²/(2σ²).</param>
    /// <param name="start">The point of interest.</param>
    /// <param name="span">The length of each step.</param>
    /// <param name="velocity">b at a point, at the time when the step begins.</param>
    /// <param name="terminalCost">λ.</param>
    public static ValueSample Walk(PathProgram program, double variance, Expr start, Expr span, Func<Expr, Expr> velocity, Func<Expr, Expr> terminalCost)
    {
        int width = start.Width;
        PathState position = program.State(start), elapsed = program.State(0), paid = program.State(0), baseline = program.State(0);
        PathState integral = program.State(Expr.Filled(width, 0)), gradient = program.State(Expr.Filled(width, 0));
        PathState[] columns = [.. Enumerable.Range(0, width).Select(axis => program.State(Expr.Axis(width, axis)))];
        Expr noise = program.Noise(width), b = velocity(position.Value), cost = b.SquaredNorm() / (2 * variance), begun = Expr.Less(0, elapsed.Value);
        foreach (PathState column in columns)
        {
            column.Next = column.Value + (span * Calculus.Push(b, position.Value, column.Value));
        }

        // The first step's cost has no noise before it to weigh it by, so it is differentiated directly.
        Expr Weight() => integral.Value / elapsed.Value;
        Expr direct = Expr.Join(columns.Select(column => b.Dot(Calculus.Push(b, position.Value, column.Value)) / variance));
        baseline.Next = Expr.Select(begun, baseline.Value, cost);
        gradient.Next = gradient.Value + (span * Expr.Select(begun, (cost - baseline.Value) * Weight(), direct));
        integral.Next = integral.Value + (Expr.Sqrt(span / variance) * Expr.Join(columns.Select(column => column.Next!.Dot(noise))));
        position.Next = position.Value + (span * b) + (Expr.Sqrt(variance * span) * noise);
        paid.Next = paid.Value + (span * cost);
        elapsed.Next = elapsed.Value + span;

        Expr last = terminalCost(position.Value);
        return new ValueSample(paid.Value + last, gradient.Value + ((last - Expr.FiniteOr(terminalCost(start), 0)) * Weight()));
    }
}
