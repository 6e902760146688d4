using MLBridge.Controls;
using MLBridge.Evaluation;
using MLBridge.Solutions;

namespace MLBridge.Charts;

/// <summary>Pictures of a course of knobs.</summary>
internal static class KnobCharts
{
    /// <summary>Impulses and their ringing lie within this share of the horizon from its ends.</summary>
    private const double ImpulseShare = 0.08;

    /// <summary>They get a panel of their own if they make the range this many times as wide.</summary>
    private const double TallImpulse = 2;

    public static Chart[] All(Solution solution, KnobFigures figures) =>
        [
            Courses(solution),
            .. figures.Cycle is { } cycle ? [Loop(solution, cycle)] : Array.Empty<Chart>(),
            .. EnergyCharts.Work(figures.Energetics),
        ];

    /// <summary>Each knob against time, with its jumps and its limits, beside the linear ramp.</summary>
    private static Chart Courses(Solution solution)
    {
        KnobDrift knobs = solution.Knobs!.Knobs;
        KnobCourse course = knobs.Course;
        double[] ends = OnClock(solution, [0, 1]);
        double[] times = [ends[0], .. OnClock(solution, course.Knots), ends[1]];
        IEnumerable<ChartPanel> Panels(Knob knob, int index)
        {
            double[] within = knobs.InUserUnits(index, course.OfKnob(index));
            double[] values = knobs.Task.IsCycle ? [within[^1], .. within, within[0]] : [knob.From, .. within, knob.To];
            ChartPanel Drawn(ChartPanel panel)
            {
                panel = knobs.Task.IsCycle ? panel : panel.Reference(ends, [knob.From, knob.To], "linear ramp");
                foreach (double limit in new[] { knob.Lowest, knob.Highest }.Where(double.IsFinite))
                {
                    panel.Add(SeriesStyle.Dashed, ends, [limit, limit], colour: Colours.Background);
                }

                return panel.Line(times, values, "course");
            }

            double[] between =
            [
                values[0],
                .. within.Where((_, i) => Math.Abs(course.Knots[i] - 0.5) < 0.5 - ImpulseShare),
                values[^1],
            ];
            double range = between.Max() - between.Min();
            yield return Drawn(new ChartPanel(knob.Name, "t", knob.Name));
            if (solution.Units.Dynamics.HasMomentum && range > 0 && values.Max() - values.Min() > TallImpulse * range)
            {
                (double, double) limits = (between.Min() - (range / 10), between.Max() + (range / 10));
                yield return Drawn(
                    new ChartPanel($"{knob.Name} between the impulses", "t", knob.Name) { YLimits = limits }
                );
            }
        }

        return new Chart("knobs", 3, knobs.Knobs.SelectMany(Panels)) { PanelSize = (560, 400) };
    }

    /// <summary>The loop of each knob of the potential, whose area is its work, and the bath over the cycle.</summary>
    private static Chart Loop(Solution solution, CycleFigures cycle)
    {
        KnobDrift knobs = solution.Knobs!.Knobs;
        static double[] Closed(double[] values) => [.. values, values[0]];
        List<ChartPanel> panels = [];
        foreach (
            (int index, Knob knob) in knobs
                .Knobs.Index()
                .Where(knob => cycle.Forces[knob.Index].Any(force => force != 0))
        )
        {
            double[] values = knobs.InUserUnits(index, knobs.Course.Along(index, cycle.Times));
            panels.Add(
                new ChartPanel($"the loop of {knob.Name}: its area is the work", knob.Name, $"mean ∂U/∂{knob.Name}")
                    .Line(Closed(values), Closed(cycle.Forces[index]))
                    .Add(SeriesStyle.Points, values[..1], cycle.Forces[index][..1], "start", Colours.SecondResult)
            );
        }

        double[] times = OnClock(solution, cycle.Times);
        double[] takenSoFar = new double[times.Length];
        for (int step = 0; step < times.Length; step++)
        {
            takenSoFar[step] = (step == 0 ? 0 : takenSoFar[step - 1]) - cycle.Heats[step];
        }

        panels.Add(new ChartPanel("temperature", "t", "kT").Line(times, cycle.Temperatures));
        panels.Add(new ChartPanel("heat taken so far, less that given", "t", "heat").Line(times, takenSoFar));
        return new Chart("cycle", 3, panels) { PanelSize = (560, 400) };
    }

    private static double[] OnClock(Solution solution, double[] shares) =>
        Array.ConvertAll(shares, share => solution.Problem.Start + (share * solution.Problem.Horizon));
}
