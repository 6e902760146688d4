using MLBridge.Compute;
using static System.FormattableString;

namespace MLBridge.Problems;

/// <summary>A potential of which only some knobs move, and any goal for the end, in the user's units.</summary>
internal sealed class Apparatus
{
    /// <summary>Training solves dense systems in the values of all knobs at all times.</summary>
    public const int MostKnobs = 16;

    public const string PotentialKey = "controls.potential";
    public const string TerminalKey = "objective.terminal_cost";

    private readonly Formula potential;
    private readonly Formula? terminal;

    /// <exception cref="InputException">A knob or a formula is amiss.</exception>
    public Apparatus(
        string potentialText,
        IReadOnlyList<Knob> knobs,
        string? terminalText,
        IReadOnlyDictionary<string, double>? constants,
        Particles? particles
    )
    {
        PotentialText = potentialText;
        TerminalText = terminalText;
        Constants = FormulaConstants.CopyOf(constants);
        Knobs = [.. knobs.Select(knob => knob with { Name = FormulaLexer.PlainName(knob.Name) })];
        RequireKnobs();
        potential = Parse(PotentialKey, potentialText, Constants.With(Knobs, knob => knob.From))
            .Among(new Geometry(particles));
        terminal = terminalText is null
            ? null
            : Parse(TerminalKey, terminalText, Constants).Among(new Geometry(particles));
    }

    public string PotentialText { get; }

    /// <summary>A formula in q and p, in units of energy; null if there is none.</summary>
    public string? TerminalText { get; }

    public FormulaConstants Constants { get; }

    public IReadOnlyList<Knob> Knobs { get; }

    /// <summary>Whether the potential names a function that jumps.</summary>
    public bool HasStep => potential.NamesJump;

    /// <summary>Whether the potential names one with a kink or a jump.</summary>
    public bool HasKink => potential.NamesKink;

    /// <summary>Whether the terminal cost names a function that jumps.</summary>
    public bool HasStepInCost => terminal?.NamesJump ?? false;

    /// <summary>U, for a value of each knob.</summary>
    public Expr Potential(Expr[] values, Expr position)
    {
        var variables = Knobs.Zip(values).ToDictionary(pair => pair.First.Name, pair => pair.Second);
        return potential.Build(time: null, position, momentum: null, variables);
    }

    public Expr TerminalCost(Expr position, Expr? momentum) => terminal?.Build(time: null, position, momentum) ?? 0;

    public bool IsSame(Apparatus? other) =>
        PotentialText == other?.PotentialText
        && TerminalText == other.TerminalText
        && Knobs.SequenceEqual(other.Knobs)
        && Constants.AreAmong(other.Constants);

    /// <summary>The equilibrium with each knob at one value.</summary>
    public End Equilibrium(Func<Knob, double> value) =>
        InputException.At(PotentialKey, () => End.Boltzmann(PotentialText, Constants.With(Knobs, value)));

    /// <exception cref="InputException">A formula uses what the system lacks, or a knob is not used.</exception>
    public void RequireFit(Dynamics dynamics, int dimension)
    {
        Expr position = Expr.Input(dimension);
        InputException.At(TerminalKey, () =>
            TerminalCost(position, dynamics.HasMomentum ? Expr.Input(dimension) : null)
        );
        Expr[] values = [.. Knobs.Select(_ => Expr.Input(1))];
        Expr energy = InputException.At(PotentialKey, () => Potential(values, position));
        List<Expr> nodes = Graph.Sorted(energy, dynamics.Bath?.Beta(Expr.Input(1), values) ?? 0);
        foreach ((Knob knob, Expr value) in Knobs.Zip(values))
        {
            Require(nodes.Contains(value), knob, "does not occur in the potential or in 'beta'. Use it or remove it.");
        }
    }

    private static Formula Parse(string key, string text, IReadOnlyDictionary<string, double> constants) =>
        InputException.At(key, () => Formula.Parse(text, constants));

    private static void Require(bool holds, Knob knob, string complaint)
    {
        if (!holds)
        {
            throw new InputException($"the knob '{knob.Name}' {complaint}", $"controls.knobs.{knob.Name}");
        }
    }

    private void RequireKnobs()
    {
        if (Knobs.Count is 0 or > MostKnobs)
        {
            throw new InputException(
                $"there are {Knobs.Count} knobs. Give 1 to {MostKnobs}, each as 'c: {{from: 0, to: 1}}'.",
                "controls.knobs"
            );
        }

        foreach (Knob knob in Knobs)
        {
            bool isName = FormulaLexer.IsName(knob.Name) && !FormulaNames.IsReserved(knob.Name);
            Require(isName, knob, "needs another name: letters, digits and _, and no variable's or function's.");
            bool isConstant = Constants.Names.Any(name => FormulaLexer.PlainName(name) == knob.Name);
            bool isUnique = !isConstant && Knobs.Count(other => other.Name == knob.Name) == 1;
            Require(isUnique, knob, "has the name of a constant or of another knob. Rename one of them.");
            Require(double.IsFinite(knob.From) && double.IsFinite(knob.To), knob, "needs a finite 'from' and 'to'.");
            bool hasFiniteLimits = double.IsFinite(knob.Min ?? 0) && double.IsFinite(knob.Max ?? 0);
            Require(hasFiniteLimits, knob, "has a limit that is not finite. Leave it out.");
            Require(knob.Rate is null or (> 0 and < double.PositiveInfinity), knob, "needs a finite 'rate' above 0.");
            Require(knob.Lowest < knob.Highest, knob, "needs a 'min' below its 'max'. Make a fixed value a constant.");
            Require(
                Math.Min(knob.From, knob.To) >= knob.Lowest && Math.Max(knob.From, knob.To) <= knob.Highest,
                knob,
                Invariant($"goes from {knob.From} to {knob.To}, which is beyond its limits. Widen 'min' and 'max'.")
            );
        }
    }
}
