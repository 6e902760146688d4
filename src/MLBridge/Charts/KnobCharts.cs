using MLBridge.Controls;

namespace MLBridge.Charts;

/// <summary>Pictures of trained knobs.</summary>
internal static class KnobCharts
{
    /// <summary>Each knob against time, with its jumps and its limits, beside the linear ramp.</summary>
    public static Chart Courses(KnobDrift knobs, double start, double horizon)
    {
        double[] ends = [start, start + horizon];
        double[] times = [ends[0], .. knobs.Knots.Select(share => start + (share * horizon)), ends[1]];
        ChartPanel Panel(Knob knob, int index)
        {
            ChartPanel panel = new ChartPanel(knob.Name, "t", knob.Name)
                .Reference(ends, [knob.From, knob.To], "linear ramp")
                .Line(times, [knob.From, .. knobs.UserValues(index, knobs.Knots), knob.To], "trained");
            foreach (double limit in new[] { knob.Lowest, knob.Highest }.Where(double.IsFinite))
            {
                panel.Add(SeriesStyle.Dashed, ends, [limit, limit], colour: Colours.Background);
            }

            return panel;
        }

        return new Chart("knobs", 3, knobs.Knobs.Select(Panel)) { PanelSize = (560, 400) };
    }
}
