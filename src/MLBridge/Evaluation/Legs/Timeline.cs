using MLBridge.Estimators;
using MLBridge.Platform;

namespace MLBridge.Evaluation;

/// <summary>The trained legs of a problem in the order of time. It finds the leg that answers for a time.</summary>
internal sealed class Timeline
{
    /// <param name="problem">The whole problem.</param>
    /// <param name="results">One for each of its legs.</param>
    public Timeline(BridgeProblem problem, IEnumerable<TrainingResult> results)
    {
        Problem = problem;
        Legs = [.. problem.Legs.Zip(results, (leg, result) => new TrainedLeg(leg, result))];
    }

    public BridgeProblem Problem { get; }

    public IReadOnlyList<TrainedLeg> Legs { get; }

    /// <summary>The leg with the worst verdict; of several alike, the one whose checks see least.</summary>
    public TrainedLeg Worst =>
        Legs.OrderBy(leg => leg.Result.Assessment.Verdict)
            .ThenByDescending(leg => leg.Result.Assessment.SmallestVisibleMiss ?? double.PositiveInfinity)
            .First();

    /// <summary>The verdict of the worst leg, with the advice on all.</summary>
    public Assessment Assessment => field ??= Legs is [var only] ? only.Result.Assessment : AssessAll();

    /// <summary>The iterations of one leg after another, numbered through.</summary>
    public IReadOnlyList<TrainingProgress> History => field ??= NumberThrough();

    /// <summary>The leg that drives the paths from a time on.</summary>
    public TrainedLeg Leaving(double time) => Legs.LastOrDefault(leg => leg.Leg.From <= time, Legs[0]);

    /// <summary>The leg that has driven the paths up to a time.</summary>
    public TrainedLeg Arriving(double time) => Legs.FirstOrDefault(leg => leg.Leg.To >= time, Legs[^1]);

    /// <exception cref="InputException">The time lies outside the problem's, by more than rounding.</exception>
    public void RequireWithin(double time, string key = "time")
    {
        if (!Queries.IsWithin(time - Problem.Start, Problem.Horizon))
        {
            Guard.Require(holds: false, time, key, Queries.TimesAllowed(Problem.Start, Problem.Horizon));
        }
    }

    /// <summary>Hands each leg its own points, and puts the answers back in the order of the points.</summary>
    /// <param name="times">A time for each point.</param>
    /// <param name="rows">The points.</param>
    /// <param name="choose"><see cref="Leaving"/> or <see cref="Arriving"/>.</param>
    /// <param name="ask">Gives one answer for each of some points.</param>
    public IReadOnlyList<T> AskEach<T>(
        double[] times,
        double[,] rows,
        Func<double, TrainedLeg> choose,
        Func<TrainedLeg, double[], double[,], IReadOnlyList<T>> ask
    )
    {
        if (Legs is [var only])
        {
            return ask(only, times, rows);
        }

        var answers = new T[times.Length];
        foreach (IGrouping<TrainedLeg, int> group in Enumerable.Range(0, times.Length).GroupBy(i => choose(times[i])))
        {
            int[] points = [.. group];
            IReadOnlyList<T> found = ask(
                group.Key,
                Array.ConvertAll(points, i => times[i]),
                Matrices.Rows(rows, points)
            );
            foreach ((int place, int point) in points.Index())
            {
                answers[point] = found[place];
            }
        }

        return answers;
    }

    /// <summary>The same for a part of the protocol, whose answers are rows of some width.</summary>
    public double[,] AskEach(
        double[] times,
        double[,] rows,
        int width,
        Func<TrainedLeg, double[], double[,], double[,]> ask
    )
    {
        if (Legs is [var only])
        {
            return ask(only, times, rows);
        }

        double[][] Rows(TrainedLeg leg, double[] when, double[,] where) =>
            [.. ask(leg, when, where).Flat().ToArray().Chunk(width)];
        var answers = new double[times.Length, width];
        foreach ((int point, double[] row) in AskEach(times, rows, Leaving, Rows).Index())
        {
            row.CopyTo(answers.Flat()[(point * width)..]);
        }

        return answers;
    }

    private Assessment AssessAll()
    {
        Assessment worst = Worst.Result.Assessment;
        IEnumerable<string> advice = Legs.SelectMany(leg => leg.Result.Assessment.Advice, (leg, text) => (leg, text))
            .GroupBy(entry => entry.text, entry => entry.leg.Leg.Name)
            .Select(legs => $"In {(legs.Count() == Legs.Count ? "every leg" : string.Join(", ", legs))}: {legs.Key}");
        string reason = $"The worst of the {Legs.Count} legs is {Worst.Leg.Name}. {worst.Reason}";
        return new Assessment(worst.Verdict, worst.Measure, worst.SmallestVisibleMiss, reason, [.. advice]);
    }

    private List<TrainingProgress> NumberThrough()
    {
        var history = new List<TrainingProgress>();
        foreach (TrainedLeg leg in Legs)
        {
            int before = history.Count;
            history.AddRange(
                leg.Result.Record.History.Select(progress =>
                    progress with
                    {
                        Leg = leg.Leg.Index + 1,
                        Iteration = before + progress.Iteration,
                        PlannedIterations = before + progress.PlannedIterations,
                    }
                )
            );
        }

        return history;
    }
}
