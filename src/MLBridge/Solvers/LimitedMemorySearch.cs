using MathNet.Numerics.LinearAlgebra;
using MLBridge.Sampling;

namespace MLBridge.Solvers;

/// <summary>A function's value and gradient at a point.</summary>
internal sealed record Slope(double[] Point, double Value, double[] Gradient);

/// <summary>
/// L-BFGS from a known diagonal of the Hessian. Unlike MathNet's, it spends a set number of evaluations, and keeps its
/// best point when rounding or overflow defeats the line search.
/// </summary>
/// <param name="evaluate">The function to minimise, of variables whose natural unit is 1.</param>
/// <param name="curvatures">Its second derivatives, roughly and up to a common factor.</param>
internal sealed class LimitedMemorySearch(Func<double[], Slope> evaluate, double[] curvatures)
{
    /// <summary>Armijo's rule: a step must give this share of the decrease that the slope promises.</summary>
    private const double SufficientDecrease = 1e-4;

    /// <summary>A step that fails is cut to this share, a few times.</summary>
    private const double Cut = 0.25;
    private const int MostCuts = 6;

    /// <summary>No variable moves further in one step, since the curvatures hold only nearby.</summary>
    private const double LongestMove = 1;

    /// <summary>Progress is judged over so many steps, since a single one may gain little by chance.</summary>
    private const int JudgedSteps = 6;

    private readonly LbfgsMemory memory = new(gradient => Rays.Over(gradient, curvatures));
    private int evaluationsLeft;

    /// <summary>The lowest point that it finds, and whether it stopped because it no longer gained.</summary>
    /// <param name="present">Where to start.</param>
    /// <param name="evaluations">The most to spend.</param>
    /// <param name="leastGain">What a step must gain on average to be worth more of them.</param>
    public (Slope Best, bool IsSettled) Descend(Slope present, int evaluations, double leastGain)
    {
        evaluationsLeft = evaluations;
        List<double> values = [present.Value];
        while (evaluationsLeft > 0)
        {
            if (Step(present) is not { } next)
            {
                // A line search that fails along the plain gradient has met the rounding of the function.
                return (present, IsSettled: evaluationsLeft > 0 && memory.IsEmpty);
            }

            present = next;
            values.Add(next.Value);
            if (values.Count > JudgedSteps && values[^(JudgedSteps + 1)] - next.Value < JudgedSteps * leastGain)
            {
                return (present, IsSettled: true);
            }
        }

        return (present, IsSettled: false);
    }

    /// <summary>Only the variables that would go too far are held back, unless that leads uphill.</summary>
    private static Vector<double> Shortened(Vector<double> move, Vector<double> gradient)
    {
        Vector<double> clipped = move.PointwiseMinimum(LongestMove).PointwiseMaximum(-LongestMove);
        return clipped.DotProduct(gradient) < 0 ? clipped : move * Math.Min(1, LongestMove / move.InfinityNorm());
    }

    /// <summary>A lower point; null if the line search finds none.</summary>
    private Slope? Step(Slope present)
    {
        Vector<double> gradient = CreateVector.Dense(present.Gradient);
        Vector<double> move = Shortened(CreateVector.Dense(memory.NewtonStep(present.Gradient)), gradient);
        for (int cuts = 0; cuts <= MostCuts && evaluationsLeft > 0; cuts++, move *= Cut)
        {
            evaluationsLeft--;
            Slope trial = evaluate([.. CreateVector.Dense(present.Point) + move]);
            bool isLower = trial.Value < present.Value + (SufficientDecrease * move.DotProduct(gradient));
            if (isLower && double.IsFinite(trial.Value + trial.Gradient.Sum()))
            {
                memory.Remember([.. move], [.. CreateVector.Dense(trial.Gradient) - gradient]);
                return trial;
            }
        }

        return null;
    }
}
