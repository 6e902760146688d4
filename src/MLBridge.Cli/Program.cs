using System.Text;
using MLBridge.Cli;
using MLBridge.Platform;

// Open MPI makes standard output look like a terminal, to which .NET would send escape codes ahead of our table.
if (Console.IsErrorRedirected)
{
    Environment.SetEnvironmentVariable("TERM", "dumb");
}

// Console.Out flushes every write, which would make a long table slow. App.Run flushes this one, and reports a failure.
var output = new StreamWriter(Console.OpenStandardOutput(), new UTF8Encoding(false), 1 << 16);
return App.Run(args, new Terminal(output, Console.Error) { IsProcess = true }, Launcher.Detect(Environment.GetEnvironmentVariable));
