using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>
/// Lays out the lattice of a problem. Surveys find the box that its bridge needs and its finest length. The spacings
/// follow from that length, and the time step from the spacings, as far as a budget of nodes and of work allows.
/// </summary>
/// <param name="standard">The problem.</param>
/// <param name="fewestSteps">The fewest time steps.</param>
internal sealed class LatticeDesign(StandardProblem standard, int fewestSteps)
{
    public const int LargestDimension = 3;

    /// <summary>The noise of a step, in spacings. Less would show the lattice, and more would waste nodes.</summary>
    private const double StepInSpacings = 0.85;

    /// <summary>A lattice always reaches beyond an end's draws by this share of their range.</summary>
    private const double EndMargin = 0.12;

    /// <summary>
    /// The first survey reaches this many σ beyond the ends. A detour of n σ costs 2n² nats, so later ones go as far as
    /// the objective and some spare nats could pay for, up to a limit.
    /// </summary>
    private const double FirstReach = 3;
    private const double FarthestReach = 8;
    private const double SpareNats = 10;

    /// <summary>Surveys are repeated until no side of the box moves by more than this share of its length.</summary>
    private const double SettledShare = 0.2;
    private const int MostSurveys = 6;

    /// <summary>A survey has this part of the budget's nodes, and this part of its work.</summary>
    private const int SurveyNodeDivisor = 4;
    private const int SurveyWorkDivisor = 8;

    /// <summary>
    /// A survey takes up to this many times the usual steps. A path then cannot jump a wall that is one node thick,
    /// which would make a way round it seem needless.
    /// </summary>
    private const int SurveyStepFactor = 4;

    /// <summary>Nodes times steps. A sweep then takes about a fifth of a second.</summary>
    private const double MostWork = 2.4e7;
    private const int MostSteps = 20_000;
    private const int FewestNodes = 24;

    /// <summary>A path's longest step is this share of the time in which the force relaxes it.</summary>
    private const double RelaxationPerStep = 0.06;
    private const int FewestPathSteps = 192;
    private const int MostPathSteps = 4096;

    /// <summary>For one, two and three dimensions. Each control then takes about 10 MB.</summary>
    private static readonly Budget[] Budgets =
    [
        new(Nodes: 2048, Resolution: 0.12, Frames: 96, FrameGrowth: 0.1),
        new(Nodes: 50_000, Resolution: 0.3, Frames: 24, FrameGrowth: 0.25),
        new(Nodes: 100_000, Resolution: 0.6, Frames: 8, FrameGrowth: 0.5),
    ];

    private readonly Budget budget = Budgets[standard.Units.Dimension - 1];

    private IEnumerable<int> Axes => Enumerable.Range(0, standard.Units.Dimension);

    /// <summary>The shape of the forward control.</summary>
    public LatticeShape Shape()
    {
        using var status = WorkStatus.During($"surveying the landscape");
        Box box = AroundEnds(FirstReach);
        LatticeSurvey survey = Survey(box);
        double reach = Math.Min(Math.Sqrt((Math.Abs(survey.Objective) + SpareNats) / 2), FarthestReach);
        if (reach > FirstReach && standard.Units.Features.HasAny(Features.Fields | Features.Force))
        {
            box = AroundEnds(reach);
            survey = Survey(box);
        }

        for (int surveys = 1; surveys < MostSurveys && !Needed(survey).IsNear(box); surveys++)
        {
            box = Needed(survey);
            survey = Survey(box);
        }

        double[] lengths = Array.ConvertAll(survey.Curvatures, curvature => budget.Resolution / Math.Sqrt(curvature));
        (LatticeAxis[] axes, int steps) = LayOut(Needed(survey), lengths, budget.Nodes, MostWork);
        int pathSteps = (int)Math.Clamp(survey.Rates.Max(PathSteps), FewestPathSteps, MostPathSteps);
        return new LatticeShape(axes, steps, Frames(steps), pathSteps, IsReversed: false);
    }

    /// <summary>
    /// Of n steps that crowd at the ends, one at the time t lasts 4√(t(1 − t))/n at most, and the last 2/n².
    /// </summary>
    private static double PathSteps((double Time, double Rate) look) =>
        Math.Max(
            4
                * Math.Sqrt(look.Time * (1 - look.Time))
                / (Math.Sqrt(look.Time) + Math.Sqrt(1 - look.Time))
                * look.Rate
                / RelaxationPerStep,
            Math.Sqrt(2 * look.Rate) / RelaxationPerStep
        );

    private double Noise(int axis) => Math.Sqrt(standard.Units.VarianceOf(axis));

    /// <summary>
    /// The box that holds both ends with a margin, and some σ beyond. A periodic axis has one period.
    /// </summary>
    private Box AroundEnds(double reach)
    {
        (double Low, double High) Side(int axis)
        {
            if (standard.Units.Torus?[axis] is { } period)
            {
                return (-period / 2, period / 2);
            }

            EndSummary[] ends = [standard.Initial.Summary, standard.Final.Summary];
            double Margin(EndSummary end) => (EndMargin * (end.High[axis] - end.Low[axis])) + (reach * Noise(axis));
            return (ends.Min(end => end.Low[axis] - Margin(end)), ends.Max(end => end.High[axis] + Margin(end)));
        }

        return new Box([.. Axes.Select(Side)]);
    }

    private Box Needed(LatticeSurvey survey)
    {
        (double Low, double High) Side((double Low, double High) ofEnds, int axis) =>
            standard.Units.Torus?[axis] is null
                ? (Math.Min(ofEnds.Low, survey.Range(axis).Low), Math.Max(ofEnds.High, survey.Range(axis).High))
                : ofEnds;
        return new Box([.. AroundEnds(reach: 0).Sides.Select(Side)]);
    }

    /// <summary>A survey is as fine as its budget allows, since it does not yet know what it might overlook.</summary>
    private LatticeSurvey Survey(Box box)
    {
        int nodes = budget.Nodes / SurveyNodeDivisor;
        double perAxis = Math.Pow(nodes, 1.0 / box.Sides.Length);
        double[] lengths = [.. box.Lengths.Select(length => length / perAxis)];
        (LatticeAxis[] axes, int steps) = LayOut(box, lengths, nodes, MostWork / SurveyWorkDivisor);
        var lattice = new Lattice(axes);
        int affordable = (int)(MostWork / SurveyWorkDivisor / lattice.Count);
        return new LatticeSurvey(lattice, standard, Math.Clamp(affordable, steps, SurveyStepFactor * steps));
    }

    /// <summary>The nodes and the time steps that resolve a length along each axis, within a budget.</summary>
    private (LatticeAxis[] Axes, int Steps) LayOut(Box box, double[] lengths, int mostNodes, double mostWork)
    {
        const double Coarsening = 1.02;
        double Spacing(int axis, double steps) => Noise(axis) / Math.Sqrt(steps) / StepInSpacings;
        double StepsFor(double spacing, int axis) => Math.Pow(Spacing(axis, 1) / spacing, 2);
        double[] widest =
        [
            .. box.Lengths.Select((side, i) => new[] { lengths[i], side / FewestNodes, Spacing(i, fewestSteps) }.Min()),
        ];
        double wantedSteps = widest.Select(StepsFor).Max();
        double[] spacings = [.. Axes.Select(axis => Spacing(axis, wantedSteps))];
        double Nodes() => box.Lengths.Zip(spacings, (side, spacing) => side / spacing).Aggregate((a, b) => a * b);

        // An axis that is finer than it needs to be, so as to match the time step, gives up its nodes first.
        while (Nodes() > mostNodes)
        {
            bool HasSlack(int axis) => spacings[axis] < widest[axis] / Coarsening;
            int[] coarsened = [.. Axes.Any(HasSlack) ? Axes.Where(HasSlack) : Axes];
            Array.ForEach(coarsened, axis => spacings[axis] *= Coarsening);
        }

        double affordable = Math.Min(mostWork / Nodes(), MostSteps);
        int steps = (int)Math.Max(Math.Min(spacings.Select(StepsFor).Max(), affordable), fewestSteps);
        LatticeAxis Axis(int axis)
        {
            bool isPeriodic = standard.Units.Torus?[axis] is not null;
            int cells = Math.Max((int)Math.Ceiling(box.Lengths[axis] / spacings[axis]), FewestNodes / 2);
            return new LatticeAxis(
                box.Sides[axis].Low,
                box.Lengths[axis] / cells,
                isPeriodic ? cells : cells + 1,
                isPeriodic
            );
        }

        return ([.. Axes.Select(Axis)], steps);
    }

    /// <summary>They crowd at the final end, near which the value changes ever faster.</summary>
    private int[] Frames(int steps)
    {
        bool isRestless = LatticeChain.Changes(standard.Units) || standard.Units.Dynamics.Force is not null;
        int frames = isRestless ? 2 * budget.Frames : budget.Frames;
        int longest = Math.Max(1, steps / frames);
        List<int> remaining = [0];
        while (remaining[^1] < steps)
        {
            int gap = Math.Clamp(1 + (int)(budget.FrameGrowth * remaining[^1]), 1, longest);

            // A last gap of a fraction of the others would make the cubic swing.
            remaining.Add(steps - remaining[^1] < 1.5 * gap ? steps : remaining[^1] + gap);
        }

        return [.. remaining.Select(left => steps - left).Order()];
    }

    /// <param name="Nodes">The most nodes.</param>
    /// <param name="Resolution">The spacing, as a share of the finest length.</param>
    /// <param name="Frames">The times at which the value is kept, apart from those that crowd at the end.</param>
    /// <param name="FrameGrowth">The gap between those, as a share of the time that remains.</param>
    private sealed record Budget(int Nodes, double Resolution, int Frames, double FrameGrowth);

    private sealed record Box((double Low, double High)[] Sides)
    {
        public double[] Lengths { get; } = Array.ConvertAll(Sides, side => side.High - side.Low);

        public bool IsNear(Box other) =>
            Sides
                .Zip(other.Sides, (a, b) => Math.Max(Math.Abs(a.Low - b.Low), Math.Abs(a.High - b.High)))
                .Zip(Lengths, (shift, length) => shift / length)
                .All(share => share < SettledShare);
    }
}
