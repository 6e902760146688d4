// What every notebook starts with. Build the library first:  dotnet build src/MLBridge -c Release
// Off Linux, name your platform's libtorch instead: libtorch-cpu-win-x64 or libtorch-cpu-osx-arm64.
#r "nuget: libtorch-cpu-linux-x64, 2.10.0"
#r "nuget: TorchSharp, 0.107.0"
#r "nuget: ExcelDataReader, 3.6.0"
#r "nuget: MathNet.Numerics, 5.0.0"
#r "nuget: Microsoft.Extensions.Logging.Abstractions, 10.0.12"
#r "nuget: OnnxSharp, 0.3.2"
#r "nuget: PureHDF, 2.2.0"
#r "nuget: System.IO.Hashing, 10.0.12"
#r "nuget: YamlDotNet, 18.1.0"
#r "nuget: ScottPlot, 5.1.59"
#r "../src/MLBridge/bin/Release/net10.0/MLBridge.dll"

using Microsoft.DotNet.Interactive.Formatting;
using MLBridge;
using ScottPlot;

Formatter.Register<Plot>((plot, writer) => writer.Write(plot.GetPngHtml(640, 380)), HtmlFormatter.MimeType);

double[] Spaced(double first, double last, int count) =>
    Enumerable.Range(0, count).Select(i => first + (last - first) * i / (count - 1)).ToArray();

// Positions in one dimension, as the table with one point a row that the library takes.
double[,] AsRows(double[] values)
{
    var rows = new double[values.Length, 1];
    Buffer.BlockCopy(values, 0, rows, 0, values.Length * sizeof(double));
    return rows;
}

double[] Column(double[,] rows, int column) =>
    Enumerable.Range(0, rows.GetLength(0)).Select(row => rows[row, column]).ToArray();

// The density of some values, in bins around evenly spaced centres.
double[] Histogram(double[] values, double[] centres)
{
    double width = centres[1] - centres[0];
    var bins = values.ToLookup(value => (int)Math.Round((value - centres[0]) / width));
    return centres.Select((_, bin) => bins[bin].Count() / (values.Length * width)).ToArray();
}

// exp(-energy), normalised on evenly spaced positions.
double[] Boltzmann(Func<double, double> energy, double[] positions)
{
    double mass = positions.Sum(q => Math.Exp(-energy(q))) * (positions[1] - positions[0]);
    return positions.Select(q => Math.Exp(-energy(q)) / mass).ToArray();
}

Plot NewPlot(string x, string y)
{
    var plot = new Plot();
    plot.XLabel(x);
    plot.YLabel(y);
    plot.Legend.Alignment = Alignment.UpperLeft;
    return plot;
}
