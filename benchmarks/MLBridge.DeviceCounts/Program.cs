using System.Diagnostics;
using MLBridge.DeviceCounts;

// Runs any build of mlbridge on a pretended GPU, and prints what it asked of that as one line of JSON.
if (args is not [string build, string iterations, _, ..])
{
    Console.Error.WriteLine("usage: MLBridge.DeviceCounts BUILD_FOLDER MOST_ITERATIONS COMMAND [ARGUMENTS]");
    return 2;
}

DirectoryInfo copy = Directory.CreateTempSubdirectory("mlbridge-counts-");
try
{
    Rewriter.Copy(Path.GetFullPath(build), copy.FullName);
    var start = new ProcessStartInfo("dotnet", [Path.Combine(copy.FullName, "MLBridge.Cli.dll"), .. args[2..]]);
    start.Environment["DOTNET_STARTUP_HOOKS"] = typeof(Ledger).Assembly.Location;
    start.Environment[Ledger.IterationsVariable] = iterations;
    using Process run = Process.Start(start)!;
    run.WaitForExit();
    return run.ExitCode;
}
finally
{
    copy.Delete(recursive: true);
}
