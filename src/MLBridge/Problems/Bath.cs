using MLBridge.Compute;
using static System.FormattableString;

namespace MLBridge.Problems;

/// <summary>An inverse temperature that is a formula in the time and any knobs, in the user's units.</summary>
/// <param name="Text">The formula.</param>
/// <param name="Constants">Values of its other names.</param>
internal sealed record Bath(string Text, FormulaConstants Constants)
{
    public const string Key = "dynamics.beta";

    /// <summary>The knobs that it may name.</summary>
    public IReadOnlyList<Knob> Knobs { get; init; } = [];

    /// <summary>Whether it names any of them.</summary>
    public bool FollowsKnobs => Formula.NamesAny(Text, Knobs.Select(knob => knob.Name));

    /// <summary>β at a time, for a value of each knob.</summary>
    /// <exception cref="InputException">The formula does not parse, or names the position.</exception>
    public Expr Beta(Expr time, IEnumerable<Expr> values)
    {
        Expr position = Expr.Input(1);
        Expr beta = InputException.At(Key, () =>
            Formula.Parse(Text, Constants.With(Knobs, knob => knob.From)).Build(time, position, null, Named(values))
        );
        return Graph.Sorted(beta).Contains(position)
            ? throw new InputException($"{Key} may follow t and knobs, but not the position. Remove q from it.", Key)
            : beta;
    }

    /// <summary>β at a time, with each knob held at its first value.</summary>
    public Expr FirstBeta(Expr time) => Beta(time, Knobs.Select(knob => (Expr)knob.From));

    /// <summary>β at some times, with each knob held at one value.</summary>
    /// <exception cref="InputException">It is not above 0, or not finite.</exception>
    public double[] Betas(double[] times, Func<Knob, double> value)
    {
        Numbers found = Beta(Expr.PerStep(times), Knobs.Select(knob => (Expr)value(knob))).Numbers!;
        double[] betas = [.. times.Select((_, n) => found[n, 0])];
        int bad = Array.FindIndex(betas, beta => !(double.IsFinite(beta) && beta > 0));
        string knobs = string.Concat(Knobs.Select(knob => Invariant($", {knob.Name} = {value(knob):G6}")));
        return bad < 0
            ? betas
            : throw new InputException(
                Invariant($"{Key} is {betas[bad]:G6} at t = {times[bad]:G6}{knobs}. Keep it finite and above 0."),
                Key
            );
    }

    /// <exception cref="InputException">Some knob, at one of its limits, makes β infinite or not above 0.</exception>
    public void RequireWithinLimits(double start, double span)
    {
        const int Times = 256;
        double[] times = [.. Enumerable.Range(0, Times).Select(n => start + (span * (n + 0.5) / Times))];
        foreach (Knob turned in Knobs)
        {
            foreach (double value in new[] { turned.Min, turned.Max, turned.To }.OfType<double>())
            {
                Betas(times, knob => knob == turned ? value : knob.From);
            }
        }
    }

    private Dictionary<string, Expr> Named(IEnumerable<Expr> values) =>
        Knobs.Zip(values).ToDictionary(pair => pair.First.Name, pair => pair.Second);
}
